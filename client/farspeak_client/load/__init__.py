"""The load tester: many simulated devices, each replaying speech at its natural pace."""
