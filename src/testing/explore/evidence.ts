// What a search has seen and tried, and what it could not: the grounds on which a pass can be trusted.
import { describeAction, kindOf } from '../steps/kinds';
import type { Step } from '../steps/step';
import { hiddenRace } from './hidden-races';
import type { Injection } from './injection';
import type { UnseenTalk } from './run-notes';
import type { Walk } from './walk';

const MOST_KEPT = 500;

export interface Evidence {
  /** Each distinct step, as an order would list it, with the number of runs that had it. */
  steps: { actor: string; step: string; runs: number }[];
  /** Each fault on each distinct step, with the number of runs that tried it. */
  faults: { actor: string; step: string; fault: string; runs: number }[];
  /** The runs in which nothing was held. */
  together: number;
}

function remedyFor({ step, hadHeaders }: UnseenTalk): string {
  if (hadHeaders)
    return 'Nothing there reported the call: mount apiMonkey() in that service, or put the proxy or a stub in its place';
  const database =
    step.sees === 'stores' ? 'its client is no known driver, so wrap it in withSteps()' : 'set stores: true';
  return `If that is a database, ${database}. If it is an HTTP service, pass the headers on (forward, or req.monkeyHeaders). For anything else, such as gRPC, use withSteps() or checkpoint()`;
}

export class EvidenceLog {
  together = 0;
  private readonly steps = new Map<string, Evidence['steps'][number]>();
  private readonly faults = new Map<string, Evidence['faults'][number]>();
  private readonly services = new Set<string>();
  private readonly untried: Set<Injection>;
  private readonly spots = new Map<string, string>();

  constructor(injections: Injection[]) {
    this.untried = new Set(injections);
  }

  get evidence(): Evidence {
    return { steps: [...this.steps.values()], faults: [...this.faults.values()], together: this.together };
  }

  /** In words, each with what to do about it. A search that stopped at a failure may not have come to every fault. */
  blindSpots(hasPassed: boolean): string[] {
    const seen = [...this.services].join(', ');
    const untried = [...this.untried].map(
      ({ text }) =>
        `inject: '${text}' was never tried, since no step fitted it. The services that were seen: ${seen}. Check its ` +
        'service and its route. A directive alone aims at the HTTP calls that services make, and a query needs stores: true',
    );
    return [...this.spots.values(), ...(hasPassed ? untried : [])];
  }

  /** One for each `key`, however often it is seen. */
  addBlindSpot(key: string, words: string): void {
    if (!this.spots.has(key) && this.spots.size < MOST_KEPT) this.spots.set(key, words);
  }

  addRun(walk: Walk): void {
    const counted = new Set<string>();
    const count = <Row extends { runs: number }>(rows: Map<string, Row>, key: string, create: () => Row): void => {
      const row = rows.get(key) ?? (rows.size < MOST_KEPT ? create() : undefined);
      if (!row || counted.has(key)) return;
      counted.add(key);
      rows.set(key, row);
      row.runs++;
    };
    for (const step of walk.order) {
      const key = `${step.actor.name}\n${walk.offers.shapeOf(step)}`;
      const row = (): Evidence['steps'][number] => ({ actor: step.actor.name, step: wordsFor(walk, step), runs: 0 });
      const fault = walk.faults.get(step);
      count(this.steps, key, row);
      if (fault !== undefined) count(this.faults, `${key}\n${fault}`, () => ({ ...row(), fault }));
      this.services.add(step.service ?? 'one with no name');
      for (const injection of this.untried) if (injection.appliesTo(step)) this.untried.delete(injection);
    }
    for (const talk of walk.notes.unseen) {
      const { action, service } = talk.step;
      const words = `"${describeAction(action, service)}" talked to ${talk.address}, and that is no step, so it was not ordered`;
      this.addBlindSpot(`${service} ${talk.address}`, `${words}. ${remedyFor(talk)}`);
    }
    for (const step of walk.order) {
      const race = hiddenRace(step, walk.order);
      if (step.action.kind !== 'query' || race === undefined) continue;
      const place = step.action.source === undefined ? '' : ` at ${step.action.source}`;
      this.addBlindSpot(`${walk.offers.shapeOf(step)}${place}`, `"${wordsFor(walk, step)}"${place} ${race}`);
    }
    for (const step of walk.offers.confused) {
      this.addBlindSpot(
        walk.offers.shapeOf(step),
        `parallel calls to "${wordsFor(walk, step)}" differ only in values that are new in each run, so they were told ` +
          'apart by their arrival. If those are ids, have setup return them in the state',
      );
    }
    for (const { ms, site } of walk.leftBehind) {
      this.addBlindSpot(
        site,
        `a request left a timer of ${Math.round(ms)} ms at ${site} behind, and the run ended before it fired. If it does work, raise settle ` +
          'to its length, so that it is waited for. If it is a timeout, clear it',
      );
    }
  }
}

function wordsFor(walk: Walk, step: Step): string {
  const { action, service } = step;
  const identity = walk.offers.identityOf(step);
  const what =
    action.kind === 'query' && action.store === 'sql'
      ? kindOf(action).describe(action)
      : kindOf(action).word(action, identity, { constants: new Set(), isExact: false });
  return service === undefined ? what : `${what} @${service}`;
}
