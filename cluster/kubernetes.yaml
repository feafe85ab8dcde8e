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
# nothing but one another, and the operator to port 8787. Nothing is exposed outside.
#
# The operator cannot lower "replicas" unless a port named http-dashboard answers. That port has no
# TLS, so it serves only /health, and the operator then stops workers without retiring them: their
# blocks are redone. Its autoscaler and idleTimeout do not work here.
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
          args: [dask, scheduler, --protocol, tls, --no-dashboard, --dashboard-address, ":8787",
                 --tls-ca-file, /tls/ca.pem, --tls-cert, /tls/dask.pem, --tls-key, /tls/dask.key]
          env:
            - {name: DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES, value: '["distributed.http.health"]'}
          ports:
            - {name: tcp-comm, containerPort: 8786}
            - {name: http-dashboard, containerPort: 8787}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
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
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard}
  worker:
    replicas: 8
    spec:
      containers:
        - name: worker
          image: hydrodask
          args: [dask, worker, "tls://hydrodask-scheduler:8786", --name, $(DASK_WORKER_NAME), --nthreads, "1",
                 --memory-limit, 2GiB,
                 --no-dashboard, --dashboard-address, "127.0.0.1:0",
                 --tls-ca-file, /tls/ca.pem, --tls-cert, /tls/dask.pem, --tls-key, /tls/dask.key]
          env:
            - {name: MALLOC_TRIM_THRESHOLD_, value: "268435456"}
            - {name: MALLOC_MMAP_THRESHOLD_, value: "33554432"}
            - {name: MALLOC_ARENA_MAX, value: "1"}
          envFrom:
            - secretRef: {name: hydrodask-s3}
          # Keep --memory-limit equal to this. Without it, Dask divides this by the node's cores.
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
    - from:
        - namespaceSelector: {}
          podSelector:
            matchLabels:
              app.kubernetes.io/name: dask-kubernetes-operator
      ports:
        - {port: 8787}
