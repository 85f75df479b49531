# Envoy in front of every address of the name `farspeak-server`, in Compose and in Kubernetes.
static_resources:
  listeners:
    - name: grpc
      address:
        socket_address: {address: 0.0.0.0, port_value: 50051}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: grpc
                # A session lasts as long as it likes; the server ends those that are idle.
                stream_idle_timeout: 0s
                http2_protocol_options:
                  # Small windows pass the server's back-pressure on, instead of storing audio here.
                  initial_stream_window_size: 262144
                  initial_connection_window_size: 16777216
                  max_concurrent_streams: 2048
                  connection_keepalive: {interval: 20s, timeout: 20s}
                route_config:
                  virtual_hosts:
                    - name: farspeak
                      domains: ["*"]
                      routes:
                        - match: {prefix: /}
                          route:
                            cluster: grpc
                            timeout: 0s
                            # Both streams of a session carry the same key, so they meet. The key is
                            # new for each attempt, so a client that was refused lands elsewhere.
                            hash_policy:
                              - header: {header_name: farspeak-route}
                http_filters:
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

    # A session of the phone page or the C client is one connection, so any replica will do. TLS
    # passes through: the replicas share a certificate.
    - name: web
      address:
        socket_address: {address: 0.0.0.0, port_value: 8443}
      filter_chains:
        - filters:
            - name: envoy.filters.network.tcp_proxy
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.tcp_proxy.v3.TcpProxy
                stat_prefix: web
                cluster: web
                max_connect_attempts: 3

  clusters:
    - name: grpc
      lb_policy: MAGLEV
      # A replica's processes are dealt connections, not calls. A few pooled connections would
      # leave most of them idle.
      connection_pool_per_downstream_connection: true
      load_assignment:
        cluster_name: grpc
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: farspeak-server, port_value: 50051}
      type: STRICT_DNS
      dns_lookup_family: V4_PREFERRED
      connect_timeout: 1s
      # A replica that is draining reports NOT_SERVING: it keeps its sessions and gets no more.
      health_checks: &health_checks
        - grpc_health_check: {}
          interval: 1s
          no_traffic_interval: 1s
          timeout: 2s
          unhealthy_threshold: 2
          healthy_threshold: 1
      ignore_health_on_host_removal: true
      # By default Envoy would send to all replicas, dead or not, once half of them are down.
      common_lb_config: &no_panic
        healthy_panic_threshold: {value: 0}
      # The replicas decide when they are full. Envoy's defaults would stop at 512 sessions.
      circuit_breakers: &no_breakers
        thresholds:
          - max_connections: 100000
            max_pending_requests: 100000
            max_requests: 200000
            max_retries: 1000
      typed_extension_protocol_options: &http2
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http2_protocol_options:
              initial_stream_window_size: 262144
              # A machine that loses power closes no connection.
              connection_keepalive: {interval: 5s, timeout: 10s}

    - name: web
      lb_policy: ROUND_ROBIN
      load_assignment:
        cluster_name: web
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: farspeak-server, port_value: 8443}
                  health_check_config: {port_value: 50051}
      type: STRICT_DNS
      dns_lookup_family: V4_PREFERRED
      connect_timeout: 1s
      health_checks: *health_checks
      ignore_health_on_host_removal: true
      common_lb_config: *no_panic
      circuit_breakers: *no_breakers
      typed_extension_protocol_options: *http2 # for the health check

# It can stop Envoy and has no password, so it is not published.
admin:
  address:
    socket_address: {address: 127.0.0.1, port_value: 9901}
