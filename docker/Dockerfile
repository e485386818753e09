# From the top of the checkout: docker build -f docker/Dockerfile -t rtengine .

FROM python:3.12-slim AS build
# Some dependencies have no wheel for ARM.
RUN apt-get update && apt-get install --yes --no-install-recommends build-essential
WORKDIR /source
COPY pyproject.toml README.md ./
COPY ntrip ntrip
COPY receivers receivers
COPY rtengine rtengine
RUN python -m venv /opt/rtengine && /opt/rtengine/bin/pip install --no-cache-dir .

FROM python:3.12-slim
RUN useradd --uid 10001 --groups dialout --create-home rtengine \
    && install --directory --owner rtengine /var/lib/rtengine
COPY --from=build /opt/rtengine /opt/rtengine
# Kernels compiled for one processor model would be compiled again on any other.
ENV PATH=/opt/rtengine/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    CACHE_DIRECTORY=/var/lib/rtengine
# As root, so into the install. A first start copies the kernels to wherever its user can write.
RUN python -m rtengine.precompile
USER rtengine
WORKDIR /home/rtengine
EXPOSE 10110 8042
ENTRYPOINT ["rtengine"]
CMD ["run", "/etc/rtengine/config.toml"]
