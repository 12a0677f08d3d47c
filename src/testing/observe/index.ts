// `observe: 'auto'`: a run has failed if no one-after-another order gives its answers and leaves its data.
import type { Changes } from '../../link/messages';
import { now, pause } from '../../support/clock';
import type { Json } from '../../support/json';
import { withoutControls } from '../../support/text';
import type { Outcome } from '../race';
import type { Step } from '../steps/step';
import { answerOf } from './answer';
import { AutoBaseline, type Deviation, type SequenceRuns } from './auto-baseline';
import { type Observation, observationOf } from './observation';
import { UnreadServices } from './unread-services';
import { TICK } from './values';

export type { Deviation, Observation };

const READ_BACK = ['sql', 'redis', 'mongo'];
const MOST_SPOTS = 20;

export class AutoObserver {
  readonly baseline: AutoBaseline;
  private readonly spots = new Set<string>();
  private readonly services = new UnreadServices();
  private last = now();
  private seen: 'nothing' | 'answers' | 'queries' = 'nothing';

  constructor(actors: string[], runs: SequenceRuns) {
    this.baseline = new AutoBaseline(actors, runs, (at) => this.tickAfter(at));
  }

  get blindSpots(): string[] {
    const unsteady = [...this.baseline.unsteady].map(
      (place) => `left out ${place}, which differs between like runs. Have setup put it back, or add a check`,
    );
    const onlyAnswers =
      'compared only what the actors got, since no service reported a query. Set stores: true, or add a check';
    return [...this.spots, ...(this.seen === 'answers' ? [onlyAnswers] : this.services.spots), ...unsteady]
      .slice(0, MOST_SPOTS)
      .map((spot) => withoutControls(`observe: 'auto' ${spot}`));
  }

  async observe({ results, state, trace }: Outcome, { changes, unread }: Changes, steps: Step[]): Promise<Observation> {
    this.services.add(steps);
    const stores = new Set(trace.flatMap(({ store }) => store ?? []));
    if (this.seen !== 'queries') this.seen = stores.size > 0 ? 'queries' : 'answers';
    const standIns = [...stores]
      .filter((store) => !READ_BACK.includes(store))
      .map((store) => `the store ${store}: it is behind withSteps`);
    for (const what of [...unread, ...standIns])
      this.spots.add(`could not read back ${what}. Add a check for what a run leaves there`);

    const answers: Record<string, Json> = {};
    for (const [actor, result] of Object.entries(results)) {
      const onUnread = (): unknown =>
        this.spots.add(
          `could not compare the body that ${actor} got, since the actor had read it. Return what it read too`,
        );
      if (result === undefined)
        this.spots.add(`could not compare what ${actor} got, since the actor returned nothing. Return its response`);
      answers[actor] = await answerOf(result, () => void onUnread());
    }
    const [at, span] = [now(), now() - this.last];
    this.last = at;
    return observationOf(answers, changes, state, { at, span });
  }

  /** Why the run has failed, if it has. `trace` shows the faults that the search chose. */
  explain(run: Observation, trace: Outcome['trace']): Promise<Deviation | undefined> {
    const struck = trace.filter(({ fault }) => fault !== undefined).map(({ actor }) => actor);
    return this.baseline.differences(run, struck);
  }

  private async tickAfter(at: number): Promise<void> {
    await pause(Math.max(0, at + TICK - now()));
    // The wait is no part of the next run's length.
    this.last = now();
  }
}
