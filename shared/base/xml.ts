const NAMED: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };
const ENTITY = /&(?:(amp|lt|gt|quot|apos)|#(x[\da-fA-F]+|\d+));/g;
const LAST_CODE_POINT = 0x10ffff;
const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };

/** The text that the content of an element stands for. */
export function unescapeXml(text: string): string {
  if (!text.includes('&')) return text;
  return text.replace(ENTITY, (entity, name: string | undefined, code: string) => {
    if (name) return NAMED[name];
    const point = Number(`0${code}`);
    return point <= LAST_CODE_POINT ? String.fromCodePoint(point) : entity;
  });
}

/** Text as the content of an element. */
export const escapeXml = (text: string): string => text.replace(/[&<>]/g, (character) => ESCAPES[character]);
