# From the project's root: docker build -f docker/cpu.Dockerfile -t gpufractal .
FROM python:3.13-slim

COPY pyproject.toml README.md LICENSE /src/
COPY gpufractal /src/gpufractal
RUN pip install --no-cache-dir "/src[cluster]" \
    && useradd --create-home --uid 1000 user

USER 1000
WORKDIR /home/user
ENTRYPOINT ["gpufractal"]
CMD ["experiment"]
