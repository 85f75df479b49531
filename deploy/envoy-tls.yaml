# Adds gRPC over TLS to envoy.yaml: envoy -c envoy.yaml --config-yaml "$(cat envoy-tls.yaml)"
static_resources:
  listeners:
    - name: grpc_tls
      address:
        socket_address: {address: 0.0.0.0, port_value: 50443}
      filter_chains:
        - transport_socket:
            name: envoy.transport_sockets.tls
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.DownstreamTlsContext
              common_tls_context:
                alpn_protocols: [h2]
                tls_certificates:
                  - certificate_chain: {filename: /var/lib/farspeak/tls/server.pem}
                    private_key: {filename: /var/lib/farspeak/tls/server-key.pem}
          filters:
            - name: envoy.filters.network.tcp_proxy
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.tcp_proxy.v3.TcpProxy
                stat_prefix: grpc_tls
                cluster: own_grpc_listener

  clusters:
    - name: own_grpc_listener
      load_assignment:
        cluster_name: own_grpc_listener
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: 127.0.0.1, port_value: 50051}
      circuit_breakers:
        thresholds:
          - {max_connections: 100000, max_pending_requests: 100000}
