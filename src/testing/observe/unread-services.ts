// The services that may keep what they are sent, and whose data nobody reads back.
import type { Step } from '../steps/step';

const ONLY_READ = ['GET', 'HEAD', 'OPTIONS'];

export class UnreadServices {
  /** A route that passes a request on in some runs is a gateway's, also where it answers by itself in others. */
  private readonly routes = new Map<string, { service: string; request: string; passesOn: boolean }>();

  /** One for each service. */
  get spots(): string[] {
    const keepers = new Map<string, string>();
    for (const { service, request, passesOn } of this.routes.values()) {
      if (!passesOn && !keepers.has(service)) keepers.set(service, request);
    }
    return [...keepers].map(
      ([service, request]) =>
        `could not read back what ${request} left in the service ${service}. Set stores: true there, or add a check`,
    );
  }

  add(steps: Step[]): void {
    for (const { action, service: name, sees, start, status = 0, fault, children } of steps) {
      if (action.kind !== 'request' || sees === 'stores' || ONLY_READ.includes(action.method)) continue;
      const passesOn = children.length > 0 && children.every((child) => child.action.kind !== 'checkpoint');
      const mayNotHaveRun = start === undefined || fault !== undefined || status >= 400;
      if (!passesOn && mayNotHaveRun) continue;
      const service = name ?? `at ${action.host}`;
      const request = `${action.method} ${action.route ?? action.path}`;
      const key = `${service} ${request}`;
      if (passesOn || !this.routes.has(key)) this.routes.set(key, { service, request, passesOn });
    }
  }
}
