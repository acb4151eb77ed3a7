/** A window as checkpoint format 3 held it. That had other names, and importance samples, which relinearization makes up for. */
import type { Flat } from '../../math/flat.js';
import type { Vector } from '../../math/matrix.js';
import type { Filtered } from './linear-factor.js';
import { openWindow, type Window } from './window.js';

type Filtered3 = Omit<Filtered, 'errors'> & { readonly probes: Flat };

interface Layout3 {
  readonly window: Pick<Window, 'rule' | 'fresh' | 'moved' | 'reportedError'> & {
    readonly start: Filtered3;
    readonly links: readonly {
      readonly line: { readonly force?: Vector };
      readonly after: Filtered3;
      readonly surprise?: object;
      readonly bend?: number;
    }[];
    readonly reported: number;
    readonly paths?: object;
    readonly linkSeconds: number;
    readonly stepSeconds: number;
  };
  readonly error: number;
}

export const isFormat3 = (layout: unknown): layout is Layout3 => 'links' in (layout as Layout3).window;

const filteredOf = ({ probes, ...rest }: Filtered3): Filtered => ({ ...rest, errors: probes });

export function fromFormat3({ window, error }: Layout3): object {
  const { start, links, rule, fresh, moved, reported, reportedError, paths } = window;
  const factors = links.map(({ line: { force, ...model }, after, surprise, bend, ...rest }) => ({
    ...rest,
    model: { ...model, tilt: force },
    after: filteredOf(after),
    surprise: surprise && { ...surprise, curvature: bend },
  }));
  return {
    window: {
      ...openWindow(filteredOf(start), rule),
      factors,
      fresh,
      moved: paths ? Infinity : moved,
      reported,
      reportedError,
      stepSizes: { segment: window.linkSeconds, step: window.stepSeconds },
    },
    error,
  };
}
