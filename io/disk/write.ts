import { accessSync, closeSync, constants, fsyncSync, openSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { messageOf } from '../../src/support/messages.js';
import { unlessFailing } from '../../src/support/unless-failing.js';

/** A new or renamed file outlasts a power cut only once its folder is synced. Some systems cannot do that, nor need to. */
export function syncFolderOf(path: string): void {
  const folder = unlessFailing(() => openSync(dirname(path), 'r'));
  if (folder === undefined) return;
  unlessFailing(() => fsyncSync(folder));
  closeSync(folder);
}

/** The new contents are on the disk before they take the old ones' name, so a crash leaves one or the other whole. */
export function writeAtomically(path: string, contents: Uint8Array | string): void {
  const temporary = `${path}.partial`;
  const file = openSync(temporary, 'w');
  try {
    writeFileSync(file, contents);
    fsyncSync(file);
  } finally {
    closeSync(file);
  }
  renameSync(temporary, path);
  syncFolderOf(path);
}

export function checkWritable(path: string): void {
  try {
    accessSync(dirname(path), constants.W_OK);
  } catch (error) {
    throw new Error(`Cannot write ${path}: ${messageOf(error)}`, { cause: error });
  }
}
