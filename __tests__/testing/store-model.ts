// A store with transactions and locks, and no I/O, for testing the reduction. An actor is a list of blocks, and a block
// a list of statements { verb, key, ifFresh }: with several, it is a transaction. A write locks its key until the
// transaction ends, a `try` gives up where a write would wait, and a `read` sees what has been committed. A statement
// with `ifFresh` is skipped once its actor has read something that was written.
import { footprintOf, footprintOfFailure, sharesData } from '../../src/testing/explore/conflict';
import { Search } from '../../src/testing/explore/search';

const COMMIT = { verb: 'commit' };

class Store {
  readonly released = [];
  readonly clients;
  interruptions = 0;
  private readonly data = {};
  private readonly queue = [];

  constructor(actors) {
    this.clients = actors.map((blocks, index) => ({
      actor: 'ABC'[index],
      left: blocks.map((block) => (block.length > 1 ? [...block, COMMIT] : [...block])),
      seen: [],
      locks: new Map(),
    }));
    for (const client of this.clients) this.advance(client);
  }

  get outcome() {
    return JSON.stringify([Object.entries(this.data).sort(), this.clients.map(({ seen }) => seen)]);
  }

  get held() {
    return this.clients.filter((client) => client.next && !this.queue.includes(client));
  }

  get blocked() {
    return this.queue.length;
  }

  /** Returns whether it let a waiting statement go on. */
  release(client, fault) {
    const waiting = [...this.queue];
    if (this.held.some((other) => other !== client && other.actor === this.released.at(-1))) this.interruptions++;
    this.released.push(`${client.actor}${fault ?? ''}`);
    if (fault) this.abort(client, fault);
    else this.execute(client);
    for (let next; (next = this.queue.find((one) => !this.ownerFor(one)));) {
      this.queue.splice(this.queue.indexOf(next), 1);
      this.execute(next);
    }
    return waiting.some((one) => !this.queue.includes(one));
  }

  private ownerFor(client) {
    return this.clients.find((other) => other !== client && other.locks.has(client.next?.key));
  }

  private waitsFor(client, target) {
    const owner = this.ownerFor(client);
    return owner === target || (this.queue.includes(owner) && this.waitsFor(owner, target));
  }

  private execute(client) {
    const { verb, key } = client.next;
    const value = client.locks.get(key) ?? this.data[key] ?? '';
    if (verb === 'read') client.seen.push(value);
    else if (verb !== 'commit' && this.ownerFor(client)) {
      if (verb === 'try') client.seen.push('!taken');
      else return this.waitsFor(client, client) ? this.abort(client, '!deadlock') : void this.queue.push(client);
    } else if (verb !== 'commit') client.locks.set(key, value + client.actor);
    if (client.left[0].length === 0) {
      Object.assign(this.data, Object.fromEntries(client.locks));
      client.locks.clear();
    }
    this.advance(client);
  }

  private abort(client, error) {
    client.seen.push(error);
    client.locks.clear();
    client.left[0] = [];
    this.advance(client);
  }

  private advance(client) {
    do {
      if (client.left[0]?.length === 0) client.left.shift();
      client.next = client.left[0]?.shift();
    } while (client.next?.ifFresh && client.seen.some(Boolean));
    client.since = this.released.length;
  }
}

/** As the SQL drivers tell it: a write reads what its transaction has locked, and a COMMIT writes that. */
function stepOf({ next: { verb, key }, locks: held }) {
  const locks = [...held.keys()];
  const footprints = {
    read: { reads: [key], writes: [], locks },
    commit: { reads: [], writes: locks },
  };
  return { action: { kind: 'query', footprint: footprints[verb] ?? { reads: locks, writes: [key], locks } } } as never;
}

/** Every run there is. `undefined` if there are more than `limit`. */
export function everyRun(actors, maxFaults, limit = 600) {
  const runs = [];
  const visit = (choices) => {
    const store = new Store(actors);
    for (const [index, fault] of choices) store.release(store.clients[index], fault);
    if (store.held.length === 0) runs.push(store);
    const faults = choices.filter(([, fault]) => fault).length < maxFaults ? [undefined, '!'] : [undefined];
    for (const client of store.held) {
      for (const fault of faults) if (runs.length <= limit) visit([...choices, [store.clients.indexOf(client), fault]]);
    }
  };
  visit([]);
  return runs.length > limit ? undefined : runs;
}

export function reducedRuns(actors, maxFaults, interruptsAll) {
  const search = new Search({ maxFaults, conflict: sharesData(new Set(), maxFaults > 0), interruptsAll });
  const runs = [];
  for (let path; (path = search.begin());) {
    const store = new Store(actors);
    const offers = new Map();
    while (store.held.length > 0) {
      const { held, blocked } = store;
      for (const client of held.filter(({ since }) => since === store.released.length)) {
        const { actor, since } = client;
        const footprint = (maxFaults > 0 ? footprintOfFailure : footprintOf)(stepOf(client));
        const fresh = { name: `${actor}${since}`, actor, since, faults: ['!'], isQuery: true, footprint };
        offers.set(actor, path.expected?.offers.find((offer) => offer.actor === actor) ?? fresh);
      }
      const choice = path.next(
        held.map(({ actor }) => offers.get(actor)),
        blocked,
      );
      const client = held.find(({ actor }) => actor === choice.offer.actor);
      choice.isOpaque = store.release(client, choice.fault) || choice.fault !== undefined;
    }
    runs.push(store);
    search.finish(path);
  }
  return runs;
}
