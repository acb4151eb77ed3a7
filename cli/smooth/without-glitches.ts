import { sum } from '../../src/math/matrix.js';

/** The model is fitted again if more than this share of the readings was wrongly left out of it. */
const NOTABLE_SHARE = 0.005;

/** How one quantity of some tracks is fitted and smoothed. Each function is given the places to leave out of each track. */
interface Method<Model, Smoothed> {
  fit(leftOut: readonly ReadonlySet<number>[]): Promise<Model>;
  smooth(model: Model, track: number, leftOut: ReadonlySet<number>): Smoothed;
  /** Whether a reading that was left out is far from the result. */
  isFar(model: Model, smoothed: Smoothed, track: number, place: number): boolean;
}

/** Fits and smooths without the suspects, and takes back those that the result explains. `count` is the number of readings. */
export async function withoutGlitches<Model, Smoothed>(
  suspects: readonly ReadonlySet<number>[],
  count: number,
  method: Method<Model, Smoothed>,
): Promise<{ model: Model; smoothed: Smoothed[] }> {
  const first = await method.fit(suspects);
  const trial = suspects.map((own, track) => method.smooth(first, track, own));
  const glitches = suspects.map(
    (own, track) => new Set([...own].filter((place) => method.isFar(first, trial[track], track, place))),
  );
  const cleared = suspects.map((own, track) => own.size - glitches[track].size);
  const model = sum(cleared) > NOTABLE_SHARE * count ? await method.fit(glitches) : first;
  const smoothed = trial.map((own, track) =>
    model === first && cleared[track] === 0 ? own : method.smooth(model, track, glitches[track]),
  );
  return { model, smoothed };
}
