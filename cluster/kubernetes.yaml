# A job for the Dask Kubernetes operator, which starts the cluster and ends it with the job.
# It needs the image of workers/Dockerfile, a ReadWriteMany claim `graphs` that holds job.toml and
# its files, and the certificates, made under the path at which they are mounted:
#   cluster/certificates.sh /tmp/dask-tls
#   kubectl create secret generic dask-tls --from-file=/tmp/dask-tls
#   kubectl apply -f cluster/kubernetes.yaml
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: dyn-dask
spec:
  job:
    spec:
      # The operator frees the cluster only once this pod has succeeded or failed, and a pod that
      # is restarted never fails. With a state folder, a new DaskJob goes on where this one stopped.
      restartPolicy: Never
      terminationGracePeriodSeconds: 300 # Time for the last checkpoint.
      containers:
        - name: job
          image: dyn-dask
          command: [sh, -c]
          args:
            - >-
              python -c "import distributed as d; d.Client('$SCHEDULER').wait_for_workers(4, 1800)"
              && exec dyn-dask run --config /data/job.toml --scheduler "$SCHEDULER"
          env: &environment
            - {name: DASK_CONFIG, value: /tmp/dask-tls/tls.yaml}
            # The address that the operator hands out has no TLS.
            - {name: SCHEDULER, value: "tls://dyn-dask-scheduler:8786"}
          volumeMounts: &mounts
            - {name: tls, mountPath: /tmp/dask-tls, readOnly: true}
            - {name: graphs, mountPath: /data}
      volumes: &volumes
        - {name: tls, secret: {secretName: dask-tls}}
        - {name: graphs, persistentVolumeClaim: {claimName: graphs}}
  cluster:
    spec:
      worker:
        replicas: 4
        spec:
          containers:
            - name: worker
              image: dyn-dask
              args: ["$(SCHEDULER)", --name, "$(DASK_WORKER_NAME)"]
              resources:
                limits: {cpu: "16", memory: 64Gi}
              env: *environment
              volumeMounts: *mounts
          volumes: *volumes
      scheduler:
        spec:
          containers:
            - name: scheduler
              image: dyn-dask
              command: [dask, scheduler, --protocol, tls, --dashboard-address, "127.0.0.1:8787"]
              ports:
                - {name: tcp-comm, containerPort: 8786}
              readinessProbe:
                tcpSocket: {port: tcp-comm}
              env: *environment
              volumeMounts: *mounts
          volumes: *volumes
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: dyn-dask
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, port: 8786, targetPort: tcp-comm}
