# One run on Kubernetes, with KubeRay 1.6 or later: a cluster starts, scales with the work, and ends.
# Build the image from cluster/Dockerfile, set it and the bucket here, give the head's pod access to the
# bucket, and: kubectl apply -f cluster/rayjob.yaml
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: distsbm
spec:
  # A SQLite store would end with the pod: give --tracking-uri, or `distsbm upload` the result afterwards.
  entrypoint: distsbm fit s3://YOUR-BUCKET/edges.csv --out s3://YOUR-BUCKET/out --chains 1000 --no-tracking
  shutdownAfterJobFinishes: true
  backoffLimit: 3  # each retry gets a new cluster, and resumes from the bucket
  rayClusterSpec:
    rayVersion: 2.61.0
    authOptions:
      mode: token
    enableInTreeAutoscaling: true
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams:
        num-cpus: "0"
        disable-usage-stats: "true"
      template:
        spec:
          containers:
            - name: head
              image: &image YOUR-REGISTRY/distsbm
              resources:
                limits: {cpu: "4", memory: 16Gi}
    workerGroupSpecs:
      - groupName: workers
        replicas: 0
        minReplicas: 0
        maxReplicas: 64
        rayStartParams: {}
        template:
          # For spot machines, add your provider's nodeSelector and tolerations.
          spec:
            containers:
              - name: worker
                image: *image
                resources:
                  limits: {cpu: "16", memory: 32Gi}
