// 200,000 requests, each with rules and a chain id of its own. Every tenth is given up while it is held.
const http = require('node:http');
const { setTimeout: sleep } = require('node:timers/promises');
const { report, short } = require('./lib/figures');
const { withServers } = require('./lib/servers');

const TOTAL = 200_000;
const STAGES = 4;
/** The server's `maxActive`. */
const SLOTS = 500;
const FAULTS = ['none/503;times=1', '1/none;skip=0', 'none/500;after', 'none/none;times=2'];
const ABORTED = ['60s/503', 'none/hang', '60s/none;after', '50/none'];

withServers(['soaked'], async ({ url, ask }) => {
  const agent = new http.Agent({ keepAlive: true });
  const send = (path, headers, abortAfter) =>
    new Promise((resolve) => {
      const call = http.get(url + path, { agent, headers }, (answer) =>
        answer.resume().on('end', () => resolve(answer.statusCode)),
      );
      call.on('error', () => resolve('aborted'));
      if (abortAfter) call.on('finish', () => setTimeout(() => call.destroy(), abortAfter));
    });
  let sent = 0;
  async function sendUpTo(count) {
    while (sent < count) {
      const n = sent++;
      const isAborted = n % 10 === 0;
      const directive = isAborted ? ABORTED[(n / 10) % 4] : FAULTS[n % 4];
      const headers = {
        [`monkey_PUT_r${n}`]: `${n}/none`,
        'x-monkey': `GET /r${n}/:id ${directive}`,
        'x-monkey-id': `chain-${n}`,
      };
      if ([400, 429].includes(await send(`/r${n}/7`, headers, isAborted && 5)))
        throw new Error('a request was refused');
    }
  }

  await ask('watch timers');
  const heaps = [];
  for (let stage = 1; stage <= STAGES; stage++) {
    await Promise.all(Array.from({ length: 32 }, () => sendUpTo((TOTAL * stage) / STAGES)));
    await sleep(300);
    heaps.push((await ask('memory')).heapUsed / 1e6);
  }
  report(
    'heap after 200,000, against after 50,000',
    heaps.at(-1) / heaps[0],
    { atMost: 1.05 },
    `${heaps.map(short).join(', ')} MB`,
  );
  report('timers left', await ask('timers'), { atMost: 0 });

  const statuses = await Promise.all(Array.from({ length: SLOTS }, () => send('/', { monkey: '2s/none' })));
  report('slots left taken', statuses.filter((status) => status !== 200).length, { atMost: 0 });
  agent.destroy();
  await sleep(300);
  report('sockets left', await ask('sockets'), { atMost: 0 });
});
