// A system of services with no I/O, for testing the search. A call is { service, groups, picky, tolerant }: its groups
// run one after another, and the calls of one group in parallel. A picky call skips its last group if it came first
// at its service. A call stops at a failed group, unless it is tolerant.
import { Search } from '../../src/testing/explore/search';

class Model {
  held = [];
  logs = {};
  released = [];

  constructor(actors) {
    for (const [actor, call] of Object.entries(actors)) this.arrive(call, actor, actor, undefined);
  }

  /** What every service saw. Two orders are equivalent if this is the same. */
  get outcome() {
    return JSON.stringify(Object.entries(this.logs).sort());
  }

  release(name, fault) {
    const [step] = this.held.splice(
      this.held.findIndex((one) => one.name === name),
      1,
    );
    const { service, groups, picky } = step.call;
    const log = (this.logs[service] ??= []);
    step.groups = picky && log.length === 0 ? groups.slice(0, -1) : [...groups];
    log.push(`${name}${fault ?? ''}`);
    this.released.push(`${name}${fault ?? ''}`);
    if (fault) this.end(step, true);
    else this.proceed(step);
  }

  private arrive(call, name, actor, parent) {
    this.held.push({ call, name, actor, parent, since: this.released.length });
  }

  private proceed(step) {
    const group = step.groups.shift();
    if (!group) return this.end(step, false);
    step.open = group.length;
    group.forEach((call, index) => this.arrive(call, `${step.name}.${step.groups.length}-${index}`, step.actor, step));
  }

  private end(step, failed) {
    const { parent } = step;
    step.isOver = true;
    if (!parent || parent.isOver) return;
    if (failed && !parent.call.tolerant) this.end(parent, true);
    else if (--parent.open === 0) this.proceed(parent);
  }
}

/** Every run there is, by plain recursion. `undefined` if there are more than `limit`. */
export function bruteForce(actors, faults, maxFaults, limit = 3000) {
  const runs = [];
  const visit = (choices) => {
    const model = new Model(actors);
    for (const [name, fault] of choices) model.release(name, fault);
    if (model.held.length === 0) runs.push(model);
    const canFail = choices.filter(([, fault]) => fault).length < maxFaults;
    for (const { name, parent } of model.held) {
      for (const fault of [undefined, ...(parent && canFail ? faults : [])]) {
        if (runs.length <= limit) visit([...choices, [name, fault]]);
      }
    }
  };
  visit([]);
  return runs.length > limit ? undefined : runs;
}

export function searchModel(actors, faults, space, budget = Infinity) {
  const search = new Search<string>(space);
  const runs = [];
  for (let path; runs.length < budget && (path = search.begin());) {
    const model = new Model(actors);
    const offers = new Map();
    while (model.held.length > 0) {
      for (const { name, actor, call, since, parent } of model.held.filter(({ name }) => !offers.has(name))) {
        const fresh = {
          name,
          actor,
          service: call.service,
          since,
          parent: offers.get(parent?.name),
          faults: parent ? faults : [],
          mark: name,
        };
        offers.set(name, path.expected?.offers.find(({ mark }) => mark === name) ?? fresh);
      }
      const { offer, fault } = path.next(model.held.map(({ name }) => offers.get(name)));
      model.release(offer.mark, fault);
    }
    runs.push(model);
    search.finish(path, budget - runs.length);
  }
  return { runs, complete: search.isComplete };
}
