import { join } from 'node:path';
import { explore } from 'express-api-monkey/testing';
import { call, visitors } from '../helpers/chains';
import { launch, start } from '../helpers/processes';
import { failureOf } from '../helpers/waiting';
import { cutting, play, send, usePostgres } from './pg-fixture';

const db = usePostgres();
const SERVICE = join(__dirname, 'services/postgres-js.mjs');
const count = async () => (await db.rows('select from bookings')).length;
const oneSale = ({ results: { A, B } }) => expect([A.text, B.text].sort()).toEqual(['0', '1']);

describe.each([
  ['require', 'postgres3'],
  ['import', 'postgres3'],
  ['import', 'postgres'],
])('%s of %s', (how, name) => {
  let service, url;
  beforeAll(async () => {
    service = await launch(process.execPath, [SERVICE, how, name, db.url], /http:\S+\n/);
    url = service.match.trim();
  });
  afterAll(() => service?.stop());

  test('a race is found, with the statement and its line', async () => {
    const race = { ...visitors(`${url}/sell`), setup: db.reset, check: oneSale };
    const { runs, failures } = (await failureOf(explore(race))).report;
    expect(runs).toBeLessThanOrEqual(25);
    expect(failures[0].trace.findLast(({ store }) => store)).toMatchObject({
      command: 'UPDATE',
      target: 'seats',
      statement: expect.stringMatching(/^update seats set "free" ?= ?\? where id = \?$/),
      source: expect.stringMatching(/postgres-js\.mjs:\d+$/),
    });
  });

  test('its repair is cleared', async () => {
    const race = { ...visitors(`${url}/sell-locked`), setup: db.reset, check: oneSale, maxRuns: 200 };
    expect(await explore(race)).toMatchObject({ complete: true, failures: [] });
  });

  test('two writes that read overlap', async () => {
    const { A, B } = await play(`${url}/book-once`, [
      'A: sql INSERT',
      'B: sql INSERT',
      'A: sql COMMIT',
      'B: sql COMMIT',
    ]);
    expect([A, B, await count(), await db.busy()]).toEqual([['INSERT', 1], ['INSERT', 1], 2, []]);
  });

  test('a transaction that is begun by hand is not committed', async () => {
    const { queries } = await play(`${url}/by-hand`, [], 'A');
    expect([queries, await count()]).toEqual([['A: BEGIN', 'A: INSERT bookings', 'A: ROLLBACK'], 0]);
  });

  test('the statement in a file is read, for orders and for rules', async () => {
    const { A, B } = await play(`${url}/file`, ['A: sql INSERT', 'B: sql INSERT', 'A: sql COMMIT', 'B: sql COMMIT']);
    expect([A, B, await count(), await db.busy()]).toEqual([1, 1, 2, []]);
    expect(await send(`${url}/file`, 'sql INSERT bookings none/conflict')).toMatchObject({ code: '40001' });
    expect((await play(`${url}/file-missing`, [], 'A')).A).toMatchObject({ code: 'ENOENT' });
  });

  test('a file stays in its transaction', async () => {
    const { A, queries } = await play(`${url}/file-undone`, [], 'A');
    const undone = ['A: BEGIN', 'A: INSERT bookings', 'A: ROLLBACK'];
    expect([A, queries, await count()]).toEqual([1, [...undone, ...undone], 0]);
  });

  test('what forEach and the events of a stream send are steps', async () => {
    const { queries } = await play(`${url}/callbacks`, [], 'A');
    expect(queries).toEqual(['A: SELECT seats', 'A: UPDATE seats', 'A: COPY bookings', 'A: UPDATE seats']);
  });

  test('every kind of query gives the same in a run as outside one', async () => {
    const plain = await call(`${url}/kinds`);
    await db.reset();
    expect([plain.status, (await play(`${url}/kinds`, [], 'A')).A]).toEqual([200, JSON.parse(plain.text)]);
  });

  test.each(['reset', 'close'])('%s gives what a real one gives', async (fault) => {
    const really = await start(process.execPath, [SERVICE, how, name, await cutting(db.url, fault)]);
    const [real, ours] = [
      await send(`${really.match}/insert`),
      await send(`${url}/insert`, `sql INSERT none/${fault}`),
    ];
    expect([ours.class, ours.code]).toEqual([real.class, real.code]);
  });

  test.each([
    ['sql BEGIN none/close;after', 'CONNECTION_CLOSED', 0],
    ['sql INSERT none/close;after', 'CONNECTION_CLOSED', 0],
    ['sql INSERT none/conflict', '40001', 0],
    ['sql COMMIT none/conflict', '40001', 0],
    ['sql COMMIT none/close;after', 'CONNECTION_CLOSED', 1],
  ])('%s leaves no transaction open', async (rule, code, rows) => {
    const kind = code === '40001' ? 'PostgresError' : 'Error';
    expect(await send(`${url}/book`, rule)).toMatchObject({ class: kind, code });
    expect([await count(), await db.busy(), await send(`${url}/book`)]).toEqual([rows, [], 'booked']);
  });

  describe.each(['stream', 'stream-in-transaction'])('a fault after a %s', (route) => {
    test.each(['cursor', 'short-cursor', 'cursor-function', 'copy-in', 'copy-out'])(
      '%s frees the pool',
      async (kind) => {
        const rule = `sql ${kind.startsWith('copy') ? 'COPY' : 'SELECT'} none/close;after`;
        expect(await send(`${url}/${route}?who=${kind}`, rule)).toMatchObject({ code: 'CONNECTION_CLOSED' });
        const written = route === 'stream' && kind === 'copy-in' ? 1 : 0;
        expect([await db.busy(), await count()]).toEqual([[], written]);
        expect(await send(`${url}/stream?who=cursor`, 'sql SELECT 5')).toBe(500);
      },
    );
  });

  test('explore finds the double insert of a blind retry', async () => {
    const check = async () => expect(await count()).toBe(1);
    const race = { ...visitors(`${url}/retry`, 'A'), setup: db.reset, check, inject: ['sql none/reset;after'] };
    await expect(explore(race)).rejects.toThrow(/sql COMMIT.*none\/reset;after/);
  });
});
