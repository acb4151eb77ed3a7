import { randomPoisson } from 'd3-random';
import type { Fields } from '../../events/event.js';
import { faultIn, fieldsCodec } from '../../events/validation.js';
import { logAdd, type LogFunction, logScaled } from '../../math/log-function.js';
import { product, tabulate, type Vector } from '../../math/matrix.js';
import { lengthOf } from '../../math/periodic.js';
import type { Random } from '../../math/random.js';
import { interval, type Interval, options, positive, whole, within } from '../../support/arguments.js';
import { show } from '../../support/messages.js';
import type { Settled } from '../../support/settled.js';
import { fieldsOf, type Sensor } from './declaration.js';
import type { Likelihood } from './likelihood.js';

export interface ScanOptions<Measured> {
  /** How the target is measured when it is detected. It must have a `measure` function and `noise`. */
  readonly sensor: Sensor<Measured>;
  /** The probability that the target is among the detections. */
  readonly detection: number;
  /** The false detections to be expected in a scan, per unit volume of the fields. */
  readonly clutter: number;
  /** The most detections in a scan. A longer one is rejected. Default 1,000. */
  readonly maxDetections?: number;
  /** For simulation: the range of each field over which false detections fall. */
  readonly region?: Readonly<Record<string, Interval>>;
}

/**
 * A sensor whose events hold a list of `detections`, of which at most one is the target. The likelihood is relative to
 * that of clutter alone: 1 - detection + (detection / clutter) Σ p(zⱼ | x).
 *
 * @example
 * scanSensor({ sensor: position, detection: 0.8, clutter: 0.001 }); // { t, sensor, detections: [{ x: 1, y: 2 }, { x: 9, y: 4 }] }
 */
export function scanSensor<Measured = Readonly<Record<string, unknown>>>(
  settings: ScanOptions<Measured>,
): Sensor<Settled<{ readonly detections: readonly Partial<Measured>[] } & Partial<Measured>>> {
  options('scanSensor', settings, ['sensor', 'detection', 'clutter', 'maxDetections', 'region']);
  const { sensor, region } = settings;
  if (!(sensor as Sensor | undefined)?.withNoise || sensor.scan)
    throw new TypeError('scanSensor: sensor must be one with a measure function and noise.');
  const detection = within('scanSensor: detection', positive('scanSensor: detection', settings.detection), 0, 1);
  const [clutter, limit] = [
    positive('scanSensor: clutter', settings.clutter),
    whole('scanSensor: maxDetections', settings.maxDetections ?? 1000, 1),
  ];
  if (region) options('scanSensor: region', region, sensor.fields);
  const box = region && sensor.fields.map((field) => interval(`scanSensor: region.${field}`, region[field]));
  const missed: LogFunction = (_, count, out) => void out.fill(Math.log(1 - detection), 0, count);

  const likelihood: Sensor['likelihood'] = (event, states) => {
    const { detections } = event;
    if (!Array.isArray(detections)) return `"detections" must be a list, which may be empty, not ${show(detections)}`;
    if (detections.length > limit) return `it has more detections than maxDetections, which is ${limit}`;
    const each: Likelihood[] = [];
    for (const own of detections as Fields[]) {
      // The density of clutter is that of whole detections.
      const found =
        faultIn(fieldsCodec(sensor.fields), own) ??
        sensor.likelihood({ ...event, ...own, t: event.t, sensor: event.sensor }, states);
      if (typeof found === 'string') return `detection ${each.length + 1}: ${found}`;
      each.push(found);
    }
    if (detection === 1 && each.length === 0) return 'it is empty, though the target is always detected';
    const termsOf = (name: 'terms' | 'lenientTerms'): LogFunction[] => [
      ...(detection < 1 ? [missed] : []),
      ...each.flatMap((own) => own[name].map((term) => logScaled(term, Math.log(detection / clutter)))),
    ];
    const residuals = each[0]?.additive?.residuals;
    return {
      terms: termsOf('terms'),
      lenientTerms: termsOf('lenientTerms'),
      peak: each.reduce(
        (total, { peak }) => logAdd(total, peak + Math.log(detection / clutter)),
        Math.log(1 - detection),
      ),
      size: sensor.fields.length,
      reads: residuals && {
        map: (points, count, out) => residuals(points, count, out, true),
        outputs: sensor.fields.length,
      },
      scan: { detections: each, logMiss: Math.log(1 - detection), logOdds: Math.log(detection / clutter) },
    };
  };

  const simulate = (state: Vector, context: Fields, random: Random, states: readonly string[]): Fields[] => {
    if (!box) throw new TypeError('To simulate a scan, give scanSensor the region over which false detections fall.');
    const count = randomPoisson.source(random)(clutter * product(box.map(lengthOf)))();
    const all = tabulate(count, () => box.map((ends) => ends[0] + random() * lengthOf(ends)) as Vector);
    if (random() < detection)
      all.splice(Math.floor(random() * (count + 1)), 0, sensor.simulate(state, context, random, states));
    return all.map((values) => fieldsOf(sensor, values));
  };

  return {
    fields: sensor.fields,
    context: sensor.context,
    codecs: sensor.codecs,
    resets: sensor.resets,
    noise: sensor.noise,
    simulate: sensor.simulate,
    withNoise: (change) => scanSensor({ ...settings, sensor: sensor.withNoise?.(change) ?? sensor }),
    scan: { limit, simulate },
    likelihood,
  };
}
