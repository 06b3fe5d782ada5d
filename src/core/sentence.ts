/** An error's message, for a warning. No full stop is added, since it may end in a path. */
export function asSentence(message: string): string {
  return message.charAt(0).toUpperCase() + message.slice(1);
}
