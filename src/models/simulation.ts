import type { Fields } from '../events/event.js';
import type { Vector } from '../math/matrix.js';
import type { Random } from '../math/random.js';

/** When one sensor or input reports in a simulation. */
export interface Schedule<Values = Fields> {
  /** Seconds between events. Default 1. */
  readonly every?: number;
  /** The times of the events, in seconds from the start, in place of `every`. */
  readonly times?: Vector;
  /** A sensor's context, or an input's fields, at `elapsed` seconds from the start. */
  readonly values?: (elapsed: number, random: Random, truth: Vector) => Values;
}

/** How to simulate a problem. */
export interface Simulation<Values = Fields> {
  /** Seconds. Default 100. */
  readonly duration?: number;
  /** The true state at the start. Default: a draw from the prior. */
  readonly state?: Vector;
  /** Simulate a fleet of so many tracks, whose events have the keys "1", "2" and so on. */
  readonly tracks?: number;
  /** By the name of the sensor or input. */
  readonly schedule?: Readonly<Record<string, Schedule<Values>>>;
}
