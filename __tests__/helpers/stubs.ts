import Stub from 'express-api-monkey/stub';
import { afterTest } from './cleanup';
import { freePort } from './servers';

let isIntercepted = false;

/** In this `describe`, a stub's `url` is a name that only `intercept` can reach. It has the stub's real port. */
export function reachStubsThroughIntercept(except: string[]) {
  beforeEach(() => void (isIntercepted = !except.some((name) => expect.getState().currentTestName.includes(name))));
  afterAll(() => void (isIntercepted = false));
}

async function behindIntercept(options) {
  const port = options.port ?? (await freePort());
  const direct = (url) => url?.replace('stub.test', '127.0.0.1');
  const intercept = options.intercept ?? `http://stub.test:${port}`;
  const backend = new Stub({ ...options, port, intercept, target: direct(options.target) });
  return options.intercept ? backend : Object.defineProperty(backend, 'url', { value: intercept });
}

/** A started stub that answers 404 unless told otherwise, and stops after the test. */
export async function startStub(options = {}) {
  const all = { default: 404, ...options };
  const backend = isIntercepted ? await behindIntercept(all) : new Stub(all);
  afterTest(() => backend.stop());
  await backend.start();
  return backend;
}

/** Runs `use` with nock switched on. Loading it patches this process's HTTP, so it is off at all other times. */
export async function withNock(use) {
  const nock = require('nock');
  if (!nock.isActive()) nock.activate();
  try {
    return await use(nock);
  } finally {
    nock.cleanAll();
    nock.recorder.clear();
    nock.restore();
  }
}
