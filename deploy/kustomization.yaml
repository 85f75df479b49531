# kubectl apply -k deploy, once the secret farspeak-token exists (see docs/reference/scaling.md).
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - kubernetes/server.yaml
  - kubernetes/autoscaling.yaml
  - kubernetes/envoy.yaml
# For servers on NVIDIA GPUs:
# patches: [{path: kubernetes/gpu.yaml}]
configMapGenerator:
  - name: farspeak-envoy
    files: [envoy.yaml, envoy-tls.yaml]
  - name: farspeak-settings
    literals:
      - FARSPEAK_WEB_HOSTS=speech.example.org # the name that clients will use
images:
  - name: farspeak
    newName: farspeak # where you pushed the image
    newTag: 0.1.0
  - name: farspeak-gpu
    newName: farspeak-gpu # likewise, built with --build-arg EXTRAS=gpu
    newTag: 0.1.0
