FROM python:3.11-slim AS build
WORKDIR /src
COPY . .
RUN python -m venv /opt/linkcast && /opt/linkcast/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home linkcast \
    && install -d -o linkcast -g linkcast /data /var/cache/linkcast /home/linkcast/.cache
COPY --from=build /opt/linkcast /opt/linkcast
ENV PATH=/opt/linkcast/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/linkcast \
    LINKCAST_DATA_DIR=/data \
    PYTHONUNBUFFERED=1
USER 10001
WORKDIR /data
# Compiled here, so that a container's first fit does not wait for it.
RUN python -c "from linkcast.fitting.precompile import compile_kernels; compile_kernels()"
EXPOSE 8000
# With no proxy, because Docker can set `http_proxy` in every container, and a proxy cannot reach this loopback.
HEALTHCHECK --interval=10s --timeout=10s --start-period=5m \
    CMD ["python", "-c", "from urllib.request import ProxyHandler, build_opener; build_opener(ProxyHandler({})).open('http://127.0.0.1:8000/readyz')"]
CMD ["linkcast", "serve", "--host", "0.0.0.0"]
