/** Holds the recent scans against what the model says of them. The filter cannot tell by itself that its rates are far off. */
import { isWithin } from '../math/periodic.js';
import type { Targets } from '../models/targets.js';
import type { Scan } from './scan.js';
import type { Updated } from './scene.js';

/** The counts fade over so many scans. */
const MEMORY = 200;
/** A count is taken to differ from what was expected if it is so many times as large, and so many more. */
const FACTOR = 3;
const MARGIN = 15;

const isFarAbove = (count: number, expected: number): boolean => count > FACTOR * expected + MARGIN;

export class SceneCheck {
  private readonly counts = {
    detections: 0,
    outside: 0,
    unborn: 0,
    expectedFalse: 0,
    foundFalse: 0,
    expectedNew: 0,
    begun: 0,
    scans: 0,
    seconds: 0,
    hasty: 0,
    sure: 0,
    misfit: 0,
  };
  /** The gravest finding, if there is one. */
  warning?: string;
  private readonly told = new Set<string>();
  /** The time of each sensor's latest scan. */
  private readonly times: number[] = [];

  constructor(private readonly targets: Targets) {}

  /** True the first time that it is asked under each warning, so that the user is told of each once. */
  isNews(): this is { warning: string } {
    return this.warning !== undefined && this.told.size < this.told.add(this.warning).size;
  }

  /** `begun` is the number of keys that were given out since the scan before. */
  add(
    { detections, sensor: { region }, periods, size }: Scan,
    { births, expectedNew, expectedFalse, foundFalse, sure }: Updated,
    { begun, t, sensor }: { readonly begun: number; readonly t: number; readonly sensor: number },
  ): void {
    const { counts } = this;
    const gap = t - (this.times[sensor] ?? NaN);
    this.times[sensor] = t;
    const latest: typeof counts = {
      scans: 1,
      seconds: gap > 0 ? gap : 0,
      hasty: Number(Math.abs(gap) < (0.05 * counts.seconds) / counts.scans),
      sure: sure.count,
      misfit: sure.chiSquared / size,
      detections: detections.length,
      outside: region
        ? detections.reduce((count, { values }) => count + Number(!isWithin(values, region, periods)), 0)
        : 0,
      unborn: detections.reduce(
        (count, { logClutter }, j) => count + Number(!((births[j]?.logLikelihood ?? -Infinity) > logClutter - 25)),
        0,
      ),
      expectedFalse: expectedFalse ?? foundFalse,
      foundFalse,
      expectedNew,
      begun,
    };
    for (const name of Object.keys(counts) as (keyof typeof counts)[])
      counts[name] = counts[name] * (1 - 1 / MEMORY) + latest[name];
    this.warning = this.finding();
  }

  private finding(): string | undefined {
    const { detections, outside, unborn, expectedFalse, foundFalse, expectedNew, begun } = this.counts;
    const { scans, seconds, hasty, sure, misfit } = this.counts;
    if (hasty > scans / 2 + MARGIN / 2)
      return 'Targets may be missed: most scans come right after the one before. Give all the detections of one scan the same time.';
    if (scans > 3 && seconds / scans > this.targets.lifetime)
      return 'Tracks cannot last: the scans are further apart than targets.lifetime. Both must be in seconds.';
    if (outside > 0.2 * detections + MARGIN / 2)
      return "Many detections are outside the sensor's region, where targets are taken to have left. Check the region and the units.";
    if (isFarAbove(expectedFalse, detections))
      return "Targets may be missed: the sensor's clutter means far more false detections than there are detections. It is a density: the number in a scan, divided by the region's volume.";
    if (isFarAbove(begun, expectedNew))
      return 'Far more tracks begin than targets.initial and targets.births allow for. Raise those if the targets are real. Otherwise tracks are breaking up: raise the noise of the sensor or of the dynamics, or the clutter, or lower the probability of detection.';
    // χ² averages one for each field. The gate cuts off its tail, so noise that is far too small shows as only a little more.
    if (misfit > 1.7 * sure + MARGIN)
      return 'The estimates are too sure of themselves: detections are further from their tracks than the model allows. Raise the noise of the sensor or of the dynamics.';
    if (isFarAbove(foundFalse, expectedFalse))
      return unborn > foundFalse / 2
        ? 'Targets may be missed: many detections are where the prior lets no target appear. Widen the prior.'
        : "Far more detections belong to no target than the sensor's clutter allows for. Raise that if they are false. Otherwise raise the noise, or the speeds in the prior.";
    return undefined;
  }
}
