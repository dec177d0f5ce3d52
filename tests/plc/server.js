// node-opcua's server, made as strict as a PLC, with a record of what it was asked.
"use strict";

const opcua = require("node-opcua");
const coding = require("node-opcua-basic-types");

const { AttributeIds, DataType, DataValue, OPCUAServer, ServiceFault, StatusCodes, VariableIds } =
  opcua;

// Once decoded, a Good status looks like none at all, so keep the mask of the fields that came.
const VALUE_ALONE = 0x01;
const fieldsSent = new WeakMap();
const decode = opcua.WriteValue.prototype.decode;
opcua.WriteValue.prototype.decode = function (stream) {
  const start = stream.length;
  coding.decodeNodeId(stream);
  coding.decodeUInt32(stream); // AttributeId
  coding.decodeString(stream); // IndexRange
  const fields = coding.decodeByte(stream);
  stream.length = start;
  decode.call(this, stream);
  fieldsSent.set(this.value, fields);
};

const LIMIT_NODES = [
  VariableIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
  VariableIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
];

class StrictServer extends OPCUAServer {
  // Call after initialize().
  serve(tags, settings) {
    Object.assign(this, { tags, settings, calls: [], writes: [], delays: {}, delayed: new Set() });
    Object.assign(this, { hidden: new Set(), namespaceTable: null, shownState: null, faults: {} });
    const read = this.engine.read.bind(this.engine);
    const write = this.engine.write.bind(this.engine);
    this.engine.read = async (context, request) => {
      const results = await read(context, request);
      return results.map((result, i) => this.amend(request.nodesToRead[i], result));
    };
    this.engine.write = async (context, items) => {
      const statuses = [];
      const session = context.session.nodeId.toString();
      for (const item of items) {
        statuses.push(await this.writeOne(item, session, async () => (await write(context, [item]))[0]));
      }
      return statuses;
    };
  }

  on_request(message, channel) {
    const { request } = message;
    const service = request.schema.name.replace(/Request$/, "");
    const size = (request.nodesToRead ?? request.nodesToWrite ?? []).length;
    const call = { service, size, overlapped: this.delayed.size > 0 };
    this.calls.push(call);
    if (service === "CreateSession") {
      call.timeout = request.requestedSessionTimeout / 1000;
      request.requestedSessionTimeout = 1000 * Math.min(call.timeout, this.settings.session_timeout);
    }
    if (service === "Browse") request.requestedMaxReferencesPerNode = this.settings.browse_page;
    const answer = () => {
      if (!this.faults[service]) return super.on_request(message, channel);
      const responseHeader = { serviceResult: StatusCodes[this.faults[service]] };
      return channel.send_response("MSG", new ServiceFault({ responseHeader }), message);
    };
    if (!this.delays[service]) return answer();
    const timer = setTimeout(() => {
      this.delayed.delete(timer);
      answer();
    }, 1000 * this.delays[service]);
    this.delayed.add(timer);
  }

  dropDelayedCalls() {
    this.delayed.forEach(clearTimeout);
  }

  nameOf(nodeId) {
    if (nodeId.namespace !== this.tags.namespace.index) return null;
    return this.tags.names.get(this.engine.addressSpace.findNode(nodeId)) ?? null;
  }

  amend({ nodeId, attributeId }, result) {
    if (this.hidden.has(this.nameOf(nodeId))) {
      return new DataValue({ statusCode: StatusCodes.BadNodeIdUnknown });
    }
    if (nodeId.namespace !== 0 || attributeId !== AttributeIds.Value) return result;
    if (!this.settings.advertise_limits && LIMIT_NODES.includes(nodeId.value)) {
      return new DataValue({ value: { dataType: "UInt32", value: 0 } });
    }
    if (this.shownState !== null && nodeId.value === VariableIds.Server_ServerStatus_State) {
      if (this.shownState === "absent") return new DataValue({ statusCode: StatusCodes.BadNodeIdUnknown });
      return new DataValue({ value: { dataType: "Int32", value: opcua.ServerState[this.shownState] } });
    }
    if (this.namespaceTable && nodeId.value === VariableIds.Server_NamespaceArray) {
      const value = { dataType: "String", arrayType: "Array", value: this.namespaceTable };
      return new DataValue({ value });
    }
    return result;
  }

  async writeOne(item, session, apply) {
    const name = this.nameOf(item.nodeId);
    const { dataType, value } = item.value.value;
    const type = DataType[dataType];
    const refusal = this.refusal(name, type, item.value);
    const status = refusal ? StatusCodes[refusal] : await apply();
    if (status.isGood()) this.tags.set(name, value);
    const time = performance.now() / 1000;
    this.writes.push({ tag: name, type, value, status: status.name, time, session });
    return status;
  }

  refusal(name, type, dataValue) {
    if (name === null || this.hidden.has(name)) return "BadNodeIdUnknown";
    if (fieldsSent.get(dataValue) !== VALUE_ALONE) return "BadWriteNotSupported";
    const tag = this.tags.get(name);
    return type === tag.type ? tag.refusal : "BadTypeMismatch";
  }
}

module.exports = { StrictServer };
