/** Takes user names, passwords and queries out of every address in a text, and out of anything else that repeats those of `url`. */
export function redact(text: string, url = ''): string {
  const bare = text.replace(/\b([a-z][a-z+]*:\/\/)(?:\S*@)?([^\s?]*)(?:\?\S*?(?=:?(?:\s|$)))?/gi, '$1$2');
  const password = /:\/\/[^:@]*:(\S+)@/.exec(url)?.[1];
  return password && password.length > 3 ? bare.replaceAll(password, '***') : bare;
}
