// The PLC's tags and the program that drives them. tests/support/strict_plc.py lists them.
"use strict";

const { DataType, StatusCodes, VariantArrayType } = require("node-opcua");

const LONG_AGO = new Date("2012-01-01T00:00:00Z");
const COUNTS_PER_UNIT = 100;

class Tags {
  constructor(addressSpace, uri) {
    this.namespace = addressSpace.registerNamespace(uri);
    this.folder = this.namespace.addFolder(addressSpace.rootFolder.objects, "PLC");
    this.byName = new Map();
    this.names = new WeakMap(); // by node
  }

  // `type` is the type in which the value travels; `declared` may be a subtype or an abstract one.
  // `under` is another tag, of which this one is then a member with the browse name `member`.
  define({ name, type, value, declared = type, writable = true, id = `s=${name}`, ...more }) {
    const { range, unit, under, member = name } = more;
    if (this.byName.has(name)) this.remove(name);
    const access = writable ? "CurrentRead | CurrentWrite" : "CurrentRead";
    const node = this.namespace.addVariable({
      componentOf: under ? this.get(under).node : this.folder,
      nodeId: `ns=${this.namespace.index};${id}`,
      browseName: { name: member, namespaceIndex: this.namespace.index },
      dataType: declared,
      valueRank: Array.isArray(value) ? 1 : -1,
      accessLevel: access,
      userAccessLevel: access,
    });
    const property = (browseName, dataType, fields) => {
      const value = this.namespace.addressSpace.constructExtensionObject(
        this.namespace.addressSpace.findDataType(dataType),
        fields,
      );
      this.namespace.addVariable({
        propertyOf: node,
        browseName: { name: browseName, namespaceIndex: 0 },
        dataType,
        value: { dataType: DataType.ExtensionObject, value },
      });
    };
    if (range) property("EURange", "Range", { low: range[0], high: range[1] });
    if (unit) property("EngineeringUnits", "EUInformation", { displayName: { text: unit } });
    this.byName.set(name, { node, type, value, status: "Good", forced: false, refusal: null });
    this.names.set(node, name);
    this.set(name, value);
  }

  remove(name) {
    this.namespace.deleteNode(this.get(name).node);
    this.byName.delete(name);
  }

  // One more hierarchical reference between tags. null stands for their folder.
  refer(source, target) {
    const [from, to] = [source, target].map((name) => (name ? this.get(name).node : this.folder));
    from.addReference({ referenceType: "Organizes", nodeId: to.nodeId });
  }

  get(name) {
    if (!this.byName.has(name)) throw new Error(`no tag ${name}`);
    return this.byName.get(name);
  }

  set(name, value) {
    const tag = this.get(name);
    tag.value = value;
    if (value === null) return;
    const arrayType = tag.node.valueRank === 1 ? VariantArrayType.Array : VariantArrayType.Scalar;
    const variant = { dataType: DataType[tag.type], arrayType, value };
    tag.node.setValueFromSource(variant, StatusCodes[tag.status], LONG_AGO);
  }

  // The program's own assignment, which a test's forced value overrides.
  drive(name, value) {
    const tag = this.get(name);
    if (tag.type === "Int16") value = Math.max(-32768, Math.min(32767, Math.round(value)));
    if (!tag.forced && value !== tag.value) this.set(name, value);
  }
}

// lag dy/dt = gain u(t - delay) - y, solved exactly between the changes of u.
class Process {
  constructor(tags, index, { gain, lag, delay, output }) {
    const type = index % 2 ? "Int16" : "Float";
    const start = output * (index % 2 ? COUNTS_PER_UNIT : 1);
    Object.assign(this, { tags, gain, lag, delay, time: 0, changes: [] });
    this.pv = `"Loop${index}"."PV"`;
    this.output = `"Loop${index}"."Output"`;
    this.seen = this.acting = start;
    this.y = gain * start;
    tags.define({ name: this.output, type, value: start });
    tags.define({ name: this.pv, type, value: 0, writable: false });
  }

  advance(time) {
    const u = this.tags.get(this.output).value;
    if (u !== this.seen) this.changes.push({ at: time + this.delay, u });
    this.seen = u;
    while (this.changes.length && this.changes[0].at <= time) {
      const change = this.changes.shift();
      this.settle(change.at);
      this.acting = change.u;
    }
    this.settle(time);
    this.tags.drive(this.pv, this.y);
  }

  settle(time) {
    this.y -= (this.gain * this.acting - this.y) * Math.expm1((this.time - time) / this.lag);
    this.time = time;
  }
}

class Program {
  constructor(tags, options) {
    Object.assign(this, { tags, running: true, time: 0, alive: 0, last: performance.now() });
    tags.define({ name: '"Link"."Heartbeat"', type: "Int16", value: 0 });
    tags.define({ name: '"Link"."Alive"', type: "Int16", value: 0, writable: false });
    this.processes = Array.from({ length: options.loops }, (_, i) => new Process(tags, i, options));
    this.cycle();
  }

  cycle() {
    const now = performance.now();
    const elapsed = (now - this.last) / 1000;
    this.last = now;
    if (!this.running) return;
    this.time += elapsed;
    for (const process of this.processes) process.advance(this.time);
    this.alive = ((this.alive + 1) << 16) >> 16;
    this.tags.drive('"Link"."Alive"', this.alive);
  }
}

module.exports = { Program, Tags };
