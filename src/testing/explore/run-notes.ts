// What the services have said about one run, beyond its steps.
import type { Note } from '../../context/activity/types';
import { hasHandler, isStep, type Step, type Worker } from '../steps/step';

type Of<Kind extends Note['kind']> = Extract<Note, { kind: Kind }> & { worker: Worker };

/** A request talked to an address, and no step stands for that. */
export interface UnseenTalk {
  step: Step;
  address: string;
  /** The call had the run's headers, so it is the other side that does not report. */
  hadHeaders: boolean;
}

export class RunNotes {
  /** A request has waited for something that is neither an HTTP step nor a checkpoint. */
  hasWaited = false;
  /** A timer has fired. */
  hasPaused = false;
  private readonly traffic: Of<'traffic'>[] = [];
  private readonly calls: Of<'call'>[] = [];
  private readonly branches: Of<'branch'>[] = [];

  add(worker: Worker, note: Note): void {
    if (note.kind === 'branch') this.branches.push({ ...note, worker });
    if (note.kind === 'pause') this.hasPaused = true;
    if (!isStep(worker)) return;
    if (note.kind === 'call') this.calls.push({ ...note, worker });
    else if (note.kind === 'traffic') this.traffic.push({ ...note, worker });
    this.hasWaited ||= note.kind === 'wait' || note.kind === 'traffic';
  }

  get unseen(): UnseenTalk[] {
    const portsOf = ({ children }: Worker): unknown[] => children.filter(hasHandler).map((step) => step.clientPort);
    // A step from a port of no call has come through a gateway, so one of the calls did lead to it.
    const isLost = ({ worker, port }: Of<'call'>): boolean =>
      !portsOf(worker).includes(port) &&
      portsOf(worker).every((own) => this.calls.some((call) => call.worker === worker && call.port === own));
    return [...this.traffic, ...this.calls.filter(isLost)].flatMap(({ worker, address, kind }) =>
      isStep(worker) ? [{ step: worker, address, hadHeaders: kind === 'call' }] : [],
    );
  }

  /** The timers that turned out to be work. One that fired while a step was open, and ended it, was a timeout. */
  branchTimers(settle: number): string[] {
    return this.branches
      .filter(
        ({ isEarly, ms, worker }) => !isEarly || (ms <= settle && !worker.children.some((step) => step.abandoned)),
      )
      .map(({ timer }) => timer);
  }
}
