// `npm run bench [name…]`: runs each benchmark in a process of its own, in turn.
const { spawnSync } = require('node:child_process');
const os = require('node:os');
const { join } = require('node:path');

const ALL = ['middleware', 'express', 'held', 'soak', 'stores', 'scenario', 'explore', 'search', 'proxy', 'stub'];
const LONGEST = 10 * 60_000;

const names = process.argv.length > 2 ? process.argv.slice(2) : ALL;
const unknown = names.filter((name) => !ALL.includes(name));
if (unknown.length > 0) {
  console.error(`There is no benchmark ${unknown.join(', ')}. There are: ${ALL.join(', ')}`);
  process.exit(2);
}

console.log(`Node ${process.version}, ${os.type()}, ${os.availableParallelism()} cores of ${os.cpus()[0]?.model}`);
for (const name of names) {
  console.log(`\n${name}`);
  const options = { stdio: 'inherit', timeout: LONGEST, env: { ...process.env, NODE_ENV: 'test' } };
  if (spawnSync(process.execPath, ['--expose-gc', join(__dirname, name)], options).status !== 0) process.exitCode = 1;
}
