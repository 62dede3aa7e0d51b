const NOTHING = Buffer.alloc(0);

/** For each byte that a JSON string cannot hold, what `JSON.stringify` writes. */
const ESCAPED = Array.from({ length: 0x5d }, (_, code) => JSON.stringify(String.fromCharCode(code)).slice(1, -1));

/** Whether any of a word's four bytes is a control character, a quote or a backslash. */
const needsEscape = (word: number): boolean =>
  (((word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101)) &
    ~word &
    0x80808080) !==
  0;

/** A growing, reused buffer for the JSON of records that are not slices of their object. */
export class JsonWriter {
  bytes = NOTHING;
  /** Of `bytes`. */
  view: DataView = new DataView(NOTHING.buffer, 0, 0);
  end = 0;

  /** Makes room for `length` more bytes, which may replace `bytes`. */
  reserve(length: number): void {
    if (this.end + length <= this.bytes.length) return;
    const larger = Buffer.allocUnsafe(Math.max(this.end + length, this.bytes.length * 2, 2048));
    this.bytes.copy(larger, 0, 0, this.end);
    this.bytes = larger;
    this.view = new DataView(larger.buffer, larger.byteOffset, larger.length);
  }

  byte(code: number): void {
    this.reserve(1);
    this.bytes[this.end++] = code;
  }

  /** Appends bytes as they are. Meant for short ones, where a loop beats a call into Node. */
  raw(source: Uint8Array): void {
    this.reserve(source.length);
    const { bytes } = this;
    let at = this.end;
    for (let index = 0; index < source.length; index++) bytes[at++] = source[index];
    this.end = at;
  }

  /** As `raw`, four bytes at a time. Says whether they were all ASCII. */
  copy(source: DataView, start: number, end: number): boolean {
    this.reserve(end - start);
    const { view } = this;
    let at = this.end;
    let bits = 0;
    for (; start + 4 <= end; start += 4, at += 4) {
      const word = source.getInt32(start, true);
      bits |= word;
      view.setInt32(at, word, true);
    }
    for (; start < end; start++) {
      const code = source.getUint8(start);
      bits |= code;
      view.setUint8(at++, code);
    }
    this.end = at;
    return (bits & 0x80808080) === 0;
  }

  /** As `string`, four bytes at a time. Says whether they were all ASCII. */
  quoted(source: DataView, start: number, end: number): boolean {
    this.reserve(end - start + 2);
    let { view, end: at } = this;
    let bits = 0;
    view.setUint8(at++, 0x22);
    while (start < end) {
      for (; start + 4 <= end; start += 4, at += 4) {
        const word = source.getInt32(start, true);
        if (needsEscape(word)) break;
        bits |= word;
        view.setInt32(at, word, true);
      }
      if (start === end) break;
      const code = source.getUint8(start++);
      bits |= code;
      if (code >= 0x20 && code !== 0x22 && code !== 0x5c) view.setUint8(at++, code);
      else {
        const escaped = ESCAPED[code];
        this.end = at;
        this.reserve(escaped.length + end - start + 1);
        view = this.view;
        for (let index = 0; index < escaped.length; index++) view.setUint8(at++, escaped.charCodeAt(index));
      }
    }
    view.setUint8(at++, 0x22);
    this.end = at;
    return (bits & 0x80808080) === 0;
  }

  /** Appends JSON text as it is. */
  text(json: string): void {
    this.reserve(json.length < 1024 ? json.length * 3 : Buffer.byteLength(json));
    const { bytes, end } = this;
    const { length } = json;
    let bits = length < 32 ? 0 : 0x80;
    for (let at = 0; at < length && bits < 0x80; at++) bits |= bytes[end + at] = json.charCodeAt(at);
    this.end += bits < 0x80 ? length : bytes.write(json, end);
  }

  /** Appends UTF-8 as a JSON string. With `doubledQuotes`, two quotes in the source stand for one, as in CSV. */
  string(source: Uint8Array, start: number, end: number, doubledQuotes = false): void {
    this.reserve(end - start + 2);
    let { bytes, end: at } = this;
    bytes[at++] = 0x22;
    for (let from = start; from < end; from++) {
      const code = source[from];
      if (code >= 0x20 && code !== 0x22 && code !== 0x5c) {
        bytes[at++] = code;
        continue;
      }
      if (code === 0x22 && doubledQuotes) from++;
      const escaped = ESCAPED[code];
      this.end = at;
      this.reserve(escaped.length + end - from + 1);
      bytes = this.bytes;
      for (let index = 0; index < escaped.length; index++) bytes[at++] = escaped.charCodeAt(index);
    }
    bytes[at++] = 0x22;
    this.end = at;
  }
}
