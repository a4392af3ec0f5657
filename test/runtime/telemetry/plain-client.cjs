// A client that knows nothing of Mongrel but the .proto files in the folder that it is given.
const { readFileSync } = require('node:fs');
const { promisify } = require('node:util');
const grpc = require('@grpc/grpc-js');
const { loadSync } = require('@grpc/proto-loader');

async function main(protoFolder, address, token) {
  const definitions = loadSync('coordinator.proto', { includeDirs: [protoFolder], keepCase: true });
  const { Coordinator } = grpc.loadPackageDefinition(definitions).mongrel.v1;
  const client = new Coordinator(address, grpc.credentials.createInsecure(), {
    'grpc.enable_http_proxy': 0,
  });
  const headers = new grpc.Metadata();
  headers.set('authorization', `Bearer ${token}`);
  const call = (method, request) => promisify(client[method].bind(client))(request, headers);

  const defined = await call('Define', { source: readFileSync('bank.tasl', 'utf8') });
  const args = JSON.stringify({ from: 1, to: 1, amount: '9.50' });
  const run = await call('Run', { id: 'plain', name: 'transfer', args_json: args });
  const missing = await call('Status', { id: 'other' }).catch((error) => grpc.status[error.code]);
  client.close();
  console.log(
    JSON.stringify({ names: defined.interactions.map(({ name }) => name), run, missing }),
  );
}

void main(...process.argv.slice(2));
