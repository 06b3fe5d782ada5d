# Build from the checkout's root: docker build -f docker/Dockerfile -t cellwire .
ARG NODE_VERSION=20

FROM node:${NODE_VERSION}-bookworm-slim AS build
WORKDIR /opt/cellwire
COPY package.json package-lock.json ./
# No dependency needs its install script, and onnxruntime-node's would fetch CUDA.
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts
# These are binaries for other systems, the stand-in for the native runtime, and files that only a compiler or a debugger reads.
RUN find node_modules/onnxruntime-node/bin -mindepth 3 -maxdepth 3 \
      ! -path "*/linux/$(node -p process.arch)" -exec rm -r {} + \
    && rm -rf node_modules/@libsql/*-musl node_modules/onnxruntime-web \
    && find node_modules dist -type f \( -name '*.map' -o -name '*.d.ts' -o -name '*.d.[cm]ts' \) -delete

FROM node:${NODE_VERSION}-bookworm-slim
COPY --from=build /opt/cellwire/node_modules /opt/cellwire/node_modules
COPY --from=build /opt/cellwire/dist /opt/cellwire/dist
COPY models /opt/cellwire/models
COPY package.json LICENSE docker/health.mjs /opt/cellwire/
RUN ln -s /opt/cellwire/dist/src/cli/main.js /usr/local/bin/cellwire \
    && install -d -o node -g node /srv/cellwire-data
USER node
# The volume is then every command's default --data, so a token cannot land elsewhere.
WORKDIR /srv
VOLUME /srv/cellwire-data
EXPOSE 8765
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s CMD ["node", "/opt/cellwire/health.mjs"]
# No shell stands between Docker and Node, so SIGTERM arrives.
ENTRYPOINT ["cellwire"]
CMD ["serve", "--host", "0.0.0.0", "--log", "json"]
