apiVersion: apps/v1
kind: Deployment
metadata:
  name: farspeak-envoy
spec:
  replicas: 2
  selector:
    matchLabels: {app: farspeak-envoy}
  template:
    metadata:
      labels: {app: farspeak-envoy}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      # The first server makes the certificate.
      initContainers:
        - name: wait-for-certificate
          image: envoyproxy/envoy:v1.40.2
          command: [sh, -c, "until test -f /var/lib/farspeak/tls/server.pem; do sleep 2; done"]
          volumeMounts:
            - {name: store, mountPath: /var/lib/farspeak, readOnly: true}
      containers:
        - name: envoy
          image: envoyproxy/envoy:v1.40.2
          command:
            - envoy
            - --config-path
            - /etc/envoy/envoy.yaml
            - --config-yaml
            - $(TLS_LISTENER)
            - --concurrency
            - "2"
          env:
            - name: TLS_LISTENER
              valueFrom:
                configMapKeyRef: {name: farspeak-envoy, key: envoy-tls.yaml}
          ports:
            - {name: grpc-tls, containerPort: 50443}
            - {name: web, containerPort: 8443}
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 2Gi}
          readinessProbe:
            tcpSocket: {port: grpc-tls}
            periodSeconds: 2
          livenessProbe:
            tcpSocket: {port: grpc-tls}
            initialDelaySeconds: 10
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/envoy, readOnly: true}
            - {name: store, mountPath: /var/lib/farspeak, readOnly: true}
      volumes:
        - name: config
          configMap: {name: farspeak-envoy}
        - name: store
          persistentVolumeClaim: {claimName: farspeak-store, readOnly: true}
---
apiVersion: v1
kind: Service
metadata:
  name: farspeak
spec:
  type: LoadBalancer
  selector: {app: farspeak-envoy}
  ports:
    - {name: grpc-tls, port: 50443}
    - {name: web, port: 8443}
