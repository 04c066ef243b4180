# The image that compose.yaml runs: see docs/how-to/containers.md.
# Its steps have been tested outside a container, but it has not been built by a container engine.
FROM python:3.11-slim

# constraints.txt pins every library. The package belongs to root, so the user below cannot change it.
COPY . /tmp/source
RUN python -m venv /opt/slackwater \
 && /opt/slackwater/bin/pip install --no-cache-dir --constraint /tmp/source/constraints.txt "/tmp/source[all]" \
 && rm -rf /tmp/source
ENV PATH=/opt/slackwater/bin:$PATH
RUN slackwater compile

RUN useradd --uid 10001 --create-home slackwater \
 && install --directory --owner slackwater /data /project
USER 10001
WORKDIR /project
CMD ["slackwater", "--help"]
