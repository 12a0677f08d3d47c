import Stub from 'express-api-monkey/stub';
import { afterTest } from './cleanup';

/** A started stub that answers 404 unless told otherwise, and stops after the test. */
export async function startStub(options = {}) {
  const backend = new Stub({ default: 404, ...options });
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
