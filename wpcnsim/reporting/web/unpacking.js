// Undoes packing.py, wherever in the data an array stands.

const ARRAY_TYPES = { u1: Uint8Array, i4: Int32Array, f4: Float32Array, f8: Float64Array };

function fromBase64(text) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(text);
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = characters.charCodeAt(at);
  return bytes;
}

async function unpackedArray({ packed, type }) {
  const inflater = new DecompressionStream("deflate");
  const writer = inflater.writable.getWriter();
  writer.write(fromBase64(packed));
  writer.close();
  const planes = new Uint8Array(await new Response(inflater.readable).arrayBuffer());
  const size = ARRAY_TYPES[type].BYTES_PER_ELEMENT;
  const count = planes.length / size;
  const bytes = new Uint8Array(planes.length);
  for (let plane = 0; plane < size; plane++) {
    for (let at = 0; at < count; at++) bytes[at * size + plane] = planes[plane * count + at];
  }
  return new ARRAY_TYPES[type](bytes.buffer);
}

async function unpacked(node) {
  if (node === null || typeof node !== "object") return node;
  if ("packed" in node) return unpackedArray(node);
  await Promise.all(Object.keys(node).map(async (key) => (node[key] = await unpacked(node[key]))));
  return node;
}
