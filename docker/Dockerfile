# From the root of the checkout:
#
#     docker build -f docker/Dockerfile -t parbuck .
#     docker run --rm --shm-size=1g parbuck make test
ARG DEBIAN=13
FROM debian:${DEBIAN}-slim

# The only step that needs root, and the slowest, so it has a layer that edits to parbuck do not touch.
COPY scripts/*-packages.sh /tmp/scripts/
RUN /tmp/scripts/system-packages.sh && /tmp/scripts/test-packages.sh \
    && rm -rf /tmp/scripts /var/lib/apt/lists/* \
    && useradd --create-home parbuck && install -d -o parbuck -g parbuck /opt/parbuck

USER parbuck
WORKDIR /opt/parbuck
COPY --chown=parbuck:parbuck . .
RUN PIP_NO_CACHE_DIR=1 make setup-test

ENV PATH=/opt/parbuck/.venv/bin:$PATH
CMD ["make", "demo"]
