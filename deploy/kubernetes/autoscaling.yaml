apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: farspeak-server
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: farspeak-server}
  minReplicas: 2
  maxReplicas: 50
  metrics:
    # Well below the load at which a replica refuses sessions, to leave time for another to start.
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 55}
  behavior:
    # Stopping a replica moves its sessions, so shrink slowly.
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - {type: Pods, value: 1, periodSeconds: 60}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: farspeak-server
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: farspeak-server}
