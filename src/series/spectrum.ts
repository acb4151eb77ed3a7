import FFT from 'fft.js';

/** The transform is so many times as long as the data, which places a peak to an eighth of its width. */
const PADDING = 8;
const LONGEST = 2 ** 19;

/** A periodogram. Under white noise the power at any frequency is exponential with mean 1. */
export class Spectrum {
  private readonly powers: Float64Array;
  /** The frequency of the first bin, in cycles a second. */
  private readonly step: number;

  /** The times are rounded to multiples of `spacing`, and what is too late for the transform is left out. */
  constructor(times: readonly number[], scores: readonly number[], spacing: number) {
    const places = times.map((t) => Math.round((t - times[0]) / spacing));
    const size = Math.min(LONGEST, 2 ** Math.ceil(Math.log2(PADDING * (places[places.length - 1] + 1))));
    const samples = new Float64Array(size);
    let energy = 0;
    places.forEach((place, i) => {
      if (place >= size) return;
      // One great surprise would drown the rest.
      const score = Math.max(-4, Math.min(4, scores[i]));
      samples[place] += score;
      energy += score ** 2;
    });
    const transformed = new Float64Array(2 * size);
    new FFT(size).realTransform(transformed, samples);
    this.step = 1 / (size * spacing);
    this.powers = new Float64Array(size / 2 + 1).map(
      (_, k) => (transformed[2 * k] ** 2 + transformed[2 * k + 1] ** 2) / energy,
    );
  }

  /** Zero beyond the highest frequency that the spacing shows. */
  at(frequency: number): number {
    return this.powers.at(Math.round(frequency / this.step)) ?? 0;
  }

  /** The frequency of greatest power, from `lowest` up. */
  peak(lowest: number): number {
    let best = Math.ceil(lowest / this.step);
    for (let k = best; k < this.powers.length; k++) if (this.powers[k] > this.powers[best]) best = k;
    return best * this.step;
  }
}
