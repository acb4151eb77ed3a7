import { options, positive, within } from '../support/arguments.js';

/** How many targets there are, and how they come and go. The problem's `prior` is where a new one appears. */
export interface Targets {
  /** The number to be expected at the start. */
  readonly initial: number;
  /** The number that appear in a second. */
  readonly births: number;
  /** The mean seconds that one stays. May be Infinity. */
  readonly lifetime: number;
  /** A target is hidden from all sensors about `every` so many seconds, for about so many `seconds`. Default: never. */
  readonly occlusion?: { readonly every: number; readonly seconds: number };
}

export function checkTargets(targets: Targets): void {
  options('targets', targets, ['initial', 'births', 'lifetime', 'occlusion']);
  const { initial, births, lifetime, occlusion } = targets;
  if (
    within('targets.initial', initial, 0, Number.MAX_VALUE) + within('targets.births', births, 0, Number.MAX_VALUE) ===
    0
  )
    throw new RangeError('targets: with initial and births both zero, there is never a target.');
  if (lifetime !== Infinity) positive('targets.lifetime, unless it is Infinity,', lifetime);
  if (occlusion === undefined) return;
  options('targets.occlusion', occlusion, ['every', 'seconds']);
  positive('targets.occlusion.every', occlusion.every);
  positive('targets.occlusion.seconds', occlusion.seconds);
}

/** What some seconds do to a target's chances. */
export interface Chances {
  readonly survival: number;
  /** Of being visible afterwards: if it was visible, and if it was hidden. */
  readonly ifVisible: number;
  readonly ifHidden: number;
  /** The expected number that appear in that time and are still there. */
  readonly born: number;
}

export function chancesOver({ births, lifetime, occlusion }: Targets, seconds: number): Chances {
  const hiding = occlusion ? 1 / occlusion.every : 0;
  const rate = hiding + 1 / (occlusion?.seconds ?? 1);
  const mixed = -Math.expm1(-rate * seconds);
  return {
    survival: Math.exp(-seconds / lifetime),
    ifVisible: 1 - (hiding / rate) * mixed,
    ifHidden: (1 - hiding / rate) * mixed,
    born: births * (lifetime === Infinity ? seconds : -lifetime * Math.expm1(-seconds / lifetime)),
  };
}
