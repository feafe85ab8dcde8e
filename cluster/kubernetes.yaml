# A cluster for the Dask operator. Untested: no Kubernetes was at hand.
#
# Build the Containerfile, put its name in place of "hydrodask" below, and make two secrets:
#   kubectl create secret generic hydrodask-tls --from-file=CERTIFICATES
#   kubectl create secret generic hydrodask-s3 --from-env-file=s3.env
# Then, with the job's data and output on s3://
#   kubectl apply -f cluster/kubernetes.yaml
#   kubectl port-forward service/hydrodask-scheduler 8786
#   hydrodask run JOB.toml --scheduler tls://127.0.0.1:8786 --tls-ca ... --tls-cert ... --tls-key ...
#
# Pods must listen on the cluster's network, so they use TLS, and the policy at the end admits
# nothing but one another. Nothing is exposed outside.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: hydrodask
spec:
  scheduler:
    spec:
      containers:
        - name: scheduler
          image: hydrodask
          args: [dask, scheduler, --protocol, tls, --no-dashboard, --dashboard-address, "127.0.0.1:8787",
                 --tls-ca-file, /tls/ca.pem, --tls-cert, /tls/dask.pem, --tls-key, /tls/dask.key]
          ports:
            - {name: tcp-comm, containerPort: 8786}
          volumeMounts: &mounts
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes: &volumes
        - {name: tls, secret: {secretName: hydrodask-tls}}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: hydrodask
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm}
  worker:
    replicas: 8
    spec:
      containers:
        - name: worker
          image: hydrodask
          args: [dask, worker, "tls://hydrodask-scheduler:8786", --name, $(DASK_WORKER_NAME), --nthreads, "1",
                 --no-dashboard, --dashboard-address, "127.0.0.1:0",
                 --tls-ca-file, /tls/ca.pem, --tls-cert, /tls/dask.pem, --tls-key, /tls/dask.key]
          envFrom:
            - secretRef: {name: hydrodask-s3}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          volumeMounts: *mounts
      volumes: *volumes
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: hydrodask
spec:
  podSelector: &pods
    matchLabels:
      dask.org/cluster-name: hydrodask
  ingress:
    - from:
        - podSelector: *pods
