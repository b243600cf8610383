// Gets a URL twice through Larder, with stock Thrift.
//
//   npm install thrift    # thrift@0.21 for a Node.js before 20.19 or 22.12
//   thrift --gen js:node,es6 larder.thrift
//   node get.js 127.0.0.1 9090 https://example.com/

const thrift = require("thrift");
const CacheProxy = require("./gen-nodejs/CacheProxy");
const { Outcome } = require("./gen-nodejs/larder_types");

/** @param {Error} error */
function fail(error) {
  console.error(error.message);
  process.exit(1);
}

/**
 * @param {string} host
 * @param {number} port
 * @param {string} url
 */
async function main(host, port, url) {
  const connection = thrift.createConnection(host, port, {}).on("error", fail);
  const client = thrift.createClient(CacheProxy, connection);
  for (let i = 0; i < 2; i++) {
    const response = await client.get(url);
    const outcome = Object.keys(Outcome).find((name) => Outcome[name] === response.outcome);
    console.log(`${outcome} ${response.status} ${response.body.length} bytes`);
  }
  connection.end();
}

if (process.argv.length !== 5) {
  fail(new Error("usage: get.js HOST PORT URL"));
}
main(process.argv[2], Number(process.argv[3]), process.argv[4]).catch(fail);
