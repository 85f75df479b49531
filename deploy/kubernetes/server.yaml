apiVersion: apps/v1
kind: Deployment
metadata:
  name: farspeak-server
spec:
  selector:
    matchLabels: {app: farspeak-server}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  template:
    metadata:
      labels: {app: farspeak-server}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      terminationGracePeriodSeconds: 30 # longer than the server drains
      automountServiceAccountToken: false
      enableServiceLinks: false # they would be FARSPEAK_* variables, which are settings
      securityContext:
        runAsNonRoot: true
        # On a ReadWriteMany volume this acts only if the CSI driver's fsGroupPolicy is File, which
        # is not the default. With any other driver, make the volume writable for this group.
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: server
          image: farspeak
          envFrom:
            - configMapRef: {name: farspeak-settings}
          env:
            - name: FARSPEAK_TOKEN
              valueFrom:
                secretKeyRef: {name: farspeak-token, key: token}
            - name: FARSPEAK_STATUS_TOKEN
              valueFrom:
                secretKeyRef: {name: farspeak-token, key: status-token, optional: true}
            # Envoy has the TLS, and the kubelet's gRPC probes cannot use it.
            - {name: FARSPEAK_ALLOW_PLAINTEXT, value: "true"}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: web, containerPort: 8443}
            - {name: metrics, containerPort: 9464}
          resources:
            # The server sizes its processes, its workers and its admissions to the CPU limit.
            requests: {cpu: "2", memory: 1Gi}
            limits: {cpu: "2", memory: 2Gi}
          # The first start sets up the built-in models in the store.
          startupProbe:
            grpc: {port: 50051}
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            grpc: {port: 50051}
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            grpc: {port: 50051}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: store, mountPath: /var/lib/farspeak}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: store
          persistentVolumeClaim: {claimName: farspeak-store}
        - name: scratch
          emptyDir: {}
---
# Headless, so that Envoy sees each replica and can hash to it.
apiVersion: v1
kind: Service
metadata:
  name: farspeak-server
spec:
  clusterIP: None
  selector: {app: farspeak-server}
  ports:
    - {name: grpc, port: 50051}
    - {name: web, port: 8443}
    - {name: metrics, port: 9464}
---
# A session moves between replicas only if they hold the very same model.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: farspeak-store
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 10Gi}
