// Strict PLCs on 127.0.0.1. tests/support/strict_plc.py drives it.
// Each line of standard input is a command, and gets one line on standard output, both in JSON.
// It ends when standard input closes.
"use strict";

const fs = require("node:fs");
const path = require("node:path");
const readline = require("node:readline");

console.log = console.info = console.warn = console.error; // standard output is for replies

globalThis.crypto ??= require("node:crypto").webcrypto; // Node 18 has no such global

const opcua = require("node-opcua");
const { Program, Tags } = require("./program");
const { StrictServer } = require("./server");

const CYCLE_MS = 10;
const plcs = new Map(); // the commands of each, by its port
const reply = (message) => process.stdout.write(`${JSON.stringify(message)}\n`);

function known(status) {
  if (status !== null && !opcua.StatusCodes[status]) throw new Error(`no status ${status}`);
  return status;
}

function commands(server, tags, program) {
  return {
    define: (definition) => tags.define(definition),
    refer: ({ source, target }) => tags.refer(source, target),
    get: ({ tag }) => tags.get(tag).value,
    set({ tag, value }) {
      tags.get(tag).forced = true;
      tags.set(tag, typeof value === "string" && tags.get(tag).type !== "String" ? +value : value);
    },
    release: ({ tag }) => void (tags.get(tag).forced = false),
    status({ tag, status }) {
      tags.get(tag).status = known(status);
      tags.set(tag, tags.get(tag).value);
    },
    refuse: ({ tag, status }) => void (tags.get(tag).refusal = known(status)),
    fault: ({ service, status }) => void (server.faults[service] = known(status)),
    run: ({ running }) => void (program.running = running),
    hide: ({ names }) => void (server.hidden = new Set(names ?? tags.byName.keys())),
    delay({ seconds, services }) {
      server.delays = Object.fromEntries(services.map((service) => [service, seconds]));
    },
    namespaces: ({ table }) => void (server.namespaceTable = table),
    state: ({ state }) => void (server.shownState = state),
    remove: ({ tag }) => tags.remove(tag),
    writes: () => server.writes,
    calls: () => server.calls,
    forget: () => void Object.assign(server, { calls: [], writes: [] }),
    certificate: () => server.getCertificate().toString("hex"),
    trust: ({ file }) => server.serverCertificateManager.trustCertificate(fs.readFileSync(file)),
    trustUser: ({ file }) => server.userCertificateManager.trustCertificate(fs.readFileSync(file)),
    sessions: () => server.currentSessionCount,
    channels: () => server.currentChannelCount,
    endSessions() {
      for (const session of Object.values(server.engine._sessions)) {
        server.engine.closeSession(session.authenticationToken, true, "Forcing");
      }
    },
    dropConnections() {
      for (const channel of server.getChannels()) channel.close();
    },
  };
}

function security(options) {
  const { MessageSecurityMode: Mode, SecurityPolicy: Policy } = opcua;
  if (!options.secure) return { securityModes: [Mode.None], securityPolicies: [Policy.None] };
  return {
    securityModes: [Mode.Sign, Mode.SignAndEncrypt],
    securityPolicies: [Policy.Basic256Sha256, Policy.Aes128_Sha256_RsaOaep, Policy.Aes256_Sha256_RsaPss],
    userManager: { isValidUser: (name, password) => options.passwords[name] === password },
  };
}

async function start(options) {
  const store = (name) =>
    new opcua.OPCUACertificateManager({ rootFolder: path.join(options.folder, name) });
  const server = new StrictServer({
    host: "127.0.0.1",
    hostname: options.hostname,
    port: options.port,
    serverInfo: { applicationUri: "urn:loopside:strict-plc:server" },
    registerServerMethod: opcua.RegisterServerMethod.HIDDEN,
    ...security(options),
    serverCertificateManager: store("server"),
    userCertificateManager: store("users"),
    defaultSecureTokenLifetime: 1000 * options.channel_lifetime,
    maxConnectionsPerEndpoint: 100,
    serverCapabilities: {
      maxSessions: options.max_sessions,
      maxBrowseContinuationPoints: options.continuation_points,
      operationLimits: {
        maxNodesPerRead: options.limit,
        maxNodesPerWrite: options.limit,
        maxNodesPerBrowse: options.browse_limit,
      },
    },
  });
  await server.initialize();
  const { addressSpace } = server.engine;
  for (let i = 0; i <= options.extra_namespaces; i++) {
    addressSpace.registerNamespace(`urn:loopside:strict-plc:spare${i}`);
  }
  const tags = new Tags(addressSpace, options.namespace);
  const program = new Program(tags, options);
  server.serve(tags, options);
  await server.start();
  const cycles = setInterval(() => program.cycle(), CYCLE_MS);
  const { port } = server.endpoints[0];
  async function stop() {
    clearInterval(cycles);
    plcs.delete(port);
    server.dropDelayedCalls();
    await server.shutdown(0);
  }
  plcs.set(port, { ...commands(server, tags, program), stop });
  return { port, namespace: tags.namespace.index };
}

async function perform({ command, port, ...rest }) {
  if (command === "start") return start(rest.options);
  return plcs.get(port)[command](rest);
}

readline
  .createInterface({ input: process.stdin })
  .on("close", () => process.exit(0))
  .on("line", async (line) => {
    try {
      reply({ result: (await perform(JSON.parse(line))) ?? null });
    } catch (error) {
      reply({ error: error.stack });
    }
  });
