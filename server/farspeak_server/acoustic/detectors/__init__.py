"""What kind of sound some log-mel bands hold, as judged by the shipped networks."""
