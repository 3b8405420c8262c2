# docker compose -f docker/compose.cluster.yaml run --rm experiment
# Dask has no authentication, so the network is internal and no port is published.
x-node: &node
  build: {context: .., dockerfile: docker/cpu.Dockerfile}
  networks: [cluster]

services:
  scheduler:
    <<: *node
    entrypoint: [dask, scheduler]
    command: [--no-dashboard]

  worker:
    <<: *node
    entrypoint: [dask, worker]
    command: ["tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    depends_on: [scheduler]
    deploy: {replicas: 2}

  experiment:
    <<: *node
    command: [experiment, --size, "10000", --store, study.zarr, --scheduler, "tcp://scheduler:8786"]
    depends_on: [worker]
    volumes: ["home:/home/user"]

networks:
  cluster: {internal: true}

volumes:
  home:
