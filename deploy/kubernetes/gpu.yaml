# A patch for server.yaml and autoscaling.yaml: each replica is one process that owns one GPU.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: farspeak-server
spec:
  selector:
    matchLabels: {app: farspeak-server}
  strategy:
    rollingUpdate: {maxUnavailable: 1, maxSurge: 0} # a new replica needs the old one's card
  progressDeadlineSeconds: 1800 # for the image, the download and the loading
  template:
    spec:
      tolerations:
        - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
      initContainers:
        - name: pull-parakeet
          image: farspeak-gpu
          args: [model, pull, parakeet] # which contacts nobody once the store has it
          resources:
            requests: {cpu: "1", memory: 8Gi}
            limits: {memory: 16Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: store, mountPath: /var/lib/farspeak}
            - {name: scratch, mountPath: /tmp}
      containers:
        - name: server
          image: farspeak-gpu
          env:
            - {name: FARSPEAK_GPU, value: "true"}
          resources:
            requests: {cpu: "8", memory: 8Gi}
            limits: {cpu: "8", memory: 16Gi, nvidia.com/gpu: 1}
          # It loads Parakeet and records its CUDA graphs.
          startupProbe:
            failureThreshold: 300
---
# CPU time does not show a card's load, so set both to the number of cards.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: farspeak-server
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: farspeak-server}
  minReplicas: 1
  maxReplicas: 1
