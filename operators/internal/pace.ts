/**
 * RxJS has no back-pressure. A source that can wait announces itself here while it emits; whatever queues an event in that
 * same call holds the source until the work is done.
 */
export class Pace {
  private holds = 0;
  private wake?: () => void;

  /** `ready` gives what to wait for before the next emission, if anything. */
  constructor(readonly ready?: () => Promise<unknown> | undefined) {}

  /** Runs an emission with this pace in force. */
  during(emit: () => void): void {
    const outer = current.pace;
    current.pace = this;
    try {
      emit();
    } finally {
      current.pace = outer;
    }
  }

  hold(): () => void {
    this.holds++;
    return () => void (--this.holds === 0 && this.wake?.());
  }

  /** Nothing, if no work is pending. */
  idle(): Promise<void> | undefined {
    return this.holds === 0 ? undefined : new Promise((resolve) => (this.wake = resolve));
  }
}

const current: { pace?: Pace } = {};

/** Holds the source that is emitting now, if it can wait. Returns the function that lets it go. */
export const holdSource = (): (() => void) | undefined => current.pace?.hold();

/** The pace of the source that is emitting now, if it can wait. */
export const currentPace = (): Pace | undefined => current.pace;
