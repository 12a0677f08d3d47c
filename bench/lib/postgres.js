// A PostgreSQL of a benchmark's own, on a loopback port.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const { tmpdir } = require('node:os');
const { delimiter, join } = require('node:path');

const DEBIAN = '/usr/lib/postgresql';

function program(name) {
  const versions = fs.existsSync(DEBIAN) ? fs.readdirSync(DEBIAN) : [];
  const folders = [...process.env.PATH.split(delimiter), ...versions.map((one) => join(DEBIAN, one, 'bin'))];
  const path = folders.map((folder) => join(folder, name)).find(fs.existsSync);
  if (!path) throw new Error(`${name} is not on the PATH. Install it, on Debian with: apt-get install postgresql`);
  return path;
}

async function freePort() {
  const server = net.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Runs `work` with the server's URL, and then removes the server. */
async function withPostgres(work) {
  const folder = fs.mkdtempSync(join(tmpdir(), 'api-monkey-bench-'));
  // PostgreSQL does not run as root.
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody']));
  const user = process.getuid() === 0 ? { uid: id('-u'), gid: id('-g') } : undefined;
  if (user) fs.chownSync(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder };
  execFileSync(program('initdb'), ['-D', folder, '-U', 'bench', '-A', 'trust', '--no-locale', '--no-sync'], options);
  const port = await freePort();
  const server = spawn(program('postgres'), ['-D', folder, '-p', port, '-h', '127.0.0.1', '-k', '', '-F'], options);
  const ended = once(server, 'close');
  try {
    await new Promise((resolve, reject) => {
      server.stderr.on('data', (text) => String(text).includes('ready to accept') && resolve());
      ended.then(() => reject(new Error('PostgreSQL did not start')), reject);
    });
    return await work(`postgres://bench@127.0.0.1:${port}/postgres`);
  } finally {
    server.kill('SIGINT');
    await ended;
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

module.exports = { withPostgres };
