# The example shop, for docker-compose.yml.
FROM node:24.21.0-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
RUN node scripts/build.js && npm prune --omit=dev --ignore-scripts && mkdir spool

FROM node:24.21.0-slim
WORKDIR /app
ENV NODE_ENV=production
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
# A volume mounted here takes the folder's owner.
COPY --from=build --chown=node:node /app/spool spool
COPY examples/shop examples/shop
USER node
CMD ["node", "--import", "spanlog/register", "examples/shop/storefront.ts"]
