# docker compose -f docker/compose.yaml run --rm cuda experiment
services:
  cpu:
    build: {context: .., dockerfile: docker/cpu.Dockerfile}
    volumes: ["home:/home/user"]

  cuda:
    build: {context: .., dockerfile: docker/cuda.Dockerfile}
    volumes: ["home:/home/user"]
    deploy:
      resources:
        reservations:
          devices:
            - {driver: nvidia, count: all, capabilities: [gpu]}

volumes:
  home:
