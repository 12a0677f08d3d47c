import { explore, scenario } from 'express-api-monkey/testing';
import { failureOf } from '../helpers/waiting';

/** Long enough that a busy machine does not pass for a lock or for the end of a fan-out. */
export const settle = 300;

export const reportOf = async (options) => (await failureOf(explore(options))).report;

export async function expectReplays(race, { order, faults }, times = 10) {
  for (let time = 0; time < times; time++)
    await expect(scenario({ ...race, order, faults })).rejects.toThrow('check failed');
}
