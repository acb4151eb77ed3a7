import type { Estimate, Problem } from '../index.js';
export interface ViewerFlags { readonly report?: string; readonly view?: number | true; readonly truth?: string }
export const openViewers = (_name: string, _problem: Problem, _flags: ViewerFlags): Promise<{ add(estimate: Estimate): void; finish(): void; close(): void } | undefined> => Promise.resolve(undefined);
