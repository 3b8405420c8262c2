# From the project's root: docker build -f docker/cuda.Dockerfile -t gpufractal-cuda .
# The CUDA libraries come as wheels, so the host needs only its driver (580 or later) and the
# NVIDIA Container Toolkit. The toolkit is held at the release that this CuPy was built with.
FROM python:3.13-slim

COPY pyproject.toml README.md LICENSE /src/
COPY gpufractal /src/gpufractal
RUN pip install --no-cache-dir "/src[cluster,cuda13]" "cupy-cuda13x==14.2.0" \
    && useradd --create-home --uid 1000 user

ENV NVIDIA_VISIBLE_DEVICES=all NVIDIA_DRIVER_CAPABILITIES=compute,utility
USER 1000
WORKDIR /home/user
ENTRYPOINT ["gpufractal"]
CMD ["doctor"]
