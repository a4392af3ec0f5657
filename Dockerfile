# The target `mongrel` is Mongrel alone. The last one, `bank`, adds the project that
# docker-compose.yml serves. docs/how-to/deploy.md shows how to add your own instead.

# The full image has the compiler that better-sqlite3 needs where it finds no prebuilt binary.
FROM node:22-bookworm AS build
WORKDIR /source
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts && npm rebuild better-sqlite3
COPY . .
# Packing builds, and chooses the same files that an install gets.
RUN npm pack \
  && npm prune --omit=dev --ignore-scripts \
  && rm -rf node_modules/better-sqlite3/deps node_modules/better-sqlite3/build/Release/obj* \
  && mkdir node_modules/mongrel \
  && tar -xzf mongrel-*.tgz -C node_modules/mongrel --strip-components=1

FROM node:22-bookworm-slim AS mongrel
RUN apt-get update \
  && apt-get install -y --no-install-recommends tini \
  && rm -rf /var/lib/apt/lists/*
# Above the project, so that its step libraries can import 'mongrel'.
COPY --from=build /source/node_modules /srv/node_modules
RUN ln -s /srv/node_modules/mongrel/dist/cli/main.js /usr/local/bin/mongrel
# A new volume takes the owner of the folder that it covers.
RUN install -d -o node -g node /srv/project/.mongrel /srv/project/.mongrel/agents /srv/project/data /srv/project/backups
WORKDIR /srv/project
ENV NODE_ENV=production
# The user `node`, by number, so that an orchestrator can tell that it is not root.
USER 1000:1000
# tini passes signals on. As process 1, Mongrel could not kill itself when a step is stuck.
ENTRYPOINT ["tini", "--", "mongrel"]
CMD ["--help"]

FROM mongrel AS bank
COPY deploy/project /srv/project
RUN install -d .mongrel/agents/east .mongrel/agents/west .mongrel/agents/north
