// A request that has had its turn in a run: what its checkpoints and queries need in order to be steps.
import type { Activity } from '../context/activity/activity';
import type { Journal } from '../context/journal';
import type { Backlog } from '../context/operation';
import type { Query } from '../context/query';
import type { Link, StepListener, StepReporter } from '../link/connection';
import { type Arrival, runIdOf } from '../link/messages';
import { shorten } from '../support/text';

const LONGEST_TEXT = 2000;
const LONGEST_FOOTPRINT = 100_000;

export type Place = Pick<Arrival, 'run' | 'service' | 'method' | 'path' | 'localPath'>;

export interface QueryTurn {
  /** The conductor's directive for it. */
  fault: string | undefined;
  wantsAnswer: boolean;
  /** It aborts if the run ends before the query does. Only a fault needs one, and it is slow to make. */
  signal: () => AbortSignal;
  end: (ending: Parameters<StepReporter['end']>[0]) => void;
}

/** A line of the link has a limit. A query whose footprint is left out conflicts with everything, which is safe. */
function bounded({ target, statement, footprint, ...rest }: Query): Query {
  return {
    ...rest,
    target: target?.slice(0, LONGEST_TEXT),
    statement: statement && shorten(statement, LONGEST_TEXT),
    footprint: footprint && JSON.stringify(footprint).length <= LONGEST_FOOTPRINT ? footprint : undefined,
  };
}

export class Participation {
  constructor(
    readonly link: Link,
    private readonly place: Place,
    /** None at a proxy, and with a conductor that does not ask. */
    readonly activity: Activity | undefined,
    readonly backlog: Backlog,
  ) {}

  get journal(): Journal | undefined {
    return this.link.journals.of(runIdOf(this.place.run));
  }

  async checkpoint(name: string): Promise<void> {
    const close = this.activity?.openStep();
    await new Promise((onTurn) => this.link.arrive({ ...this.place, checkpoint: name }, { onTurn }));
    close?.();
  }

  /** Reports the query, and waits for its turn. */
  turnOf(query: Query): Promise<QueryTurn> {
    const close = this.activity?.openStep();
    return new Promise((resolve) => {
      const dropped = new AbortController();
      const onDrop = (): void => dropped.abort();
      const end: QueryTurn['end'] = (ending) => {
        close?.();
        reporter.end(ending);
      };
      const onTurn: StepListener['onTurn'] = ({ fault, wantsAnswer = false }) =>
        resolve({ fault, wantsAnswer, signal: () => dropped.signal, end });
      const reporter = this.link.arrive({ ...this.place, query: bounded(query) }, { onTurn, onDrop });
    });
  }
}
