// Amazon S3, and the one action of its token service that we use, as their API references describe them. It checks
// signatures with code of its own, and takes buckets in the path.
import { createHash, createHmac, randomUUID } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { once } from 'node:events';
import { createServer } from 'node:http';

const md5 = (bytes) => createHash('md5').update(bytes).digest();
const crc = (bytes) => Buffer.from(crc32(bytes).toString(16).padStart(8, '0'), 'hex').toString('base64');
const escaped = (text) => String(text).replace(/[&<>"]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const tags = (fields) =>
  Object.entries(fields)
    .map(([tag, value]) => (value === undefined ? '' : `<${tag}>${escaped(value)}</${tag}>`))
    .join('');
const document = (root, content) => `<?xml version="1.0" encoding="UTF-8"?>\n<${root}>${content}</${root}>`;
const strictly = (text) =>
  encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
const asForm = (key) => strictly(key).replaceAll('%20', '+').replaceAll('%2F', '/');
const inByteOrder = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));

export const s3Error = (status, Code, headers, Message = Code) => [
  status,
  document('Error', tags({ Code, Message })),
  headers,
];

function signatureOf({ method, path, query, headers }, scope, signed, secret) {
  const pairs = [...query]
    .map(([name, value]) => [strictly(name), strictly(value)])
    .sort(([a], [b]) => inByteOrder(a, b));
  const lines = signed.split(';').map((name) => `${name}:${headers[name]}\n`);
  const uri = path
    .split('/')
    .map((step) => strictly(decodeURIComponent(step)))
    .join('/');
  const canonical = [
    method,
    uri,
    pairs.map((pair) => pair.join('=')).join('&'),
    lines.join(''),
    signed,
    headers['x-amz-content-sha256'],
  ];
  const text = [
    'AWS4-HMAC-SHA256',
    headers['x-amz-date'],
    scope,
    createHash('sha256').update(canonical.join('\n')).digest('hex'),
  ];
  const sign = (key, part) => createHmac('sha256', key).update(part).digest();
  return sign(scope.split('/').reduce(sign, `AWS4${secret}`), text.join('\n')).toString('hex');
}

function listObjects({ objects }, query, headers) {
  const [prefix, delimiter] = [query.get('prefix') ?? '', query.get('delimiter')];
  const after = Buffer.from(query.get('continuation-token') ?? '', 'base64').toString();
  const rolled = (key) => {
    const end = delimiter ? key.indexOf(delimiter, prefix.length) : -1;
    return end < 0 ? key : key.slice(0, end + 1);
  };
  const keys = [...objects.keys()].filter((key) => key.startsWith(prefix));
  const all = [...new Set(keys.map(rolled))].filter((key) => inByteOrder(key, after) > 0).sort(inByteOrder);
  const page = all.slice(0, Math.min(1000, Number(query.get('max-keys') ?? 1000)));
  const EncodingType = query.get('encoding-type') ?? undefined;
  const spell = EncodingType ? asForm : String;
  const entries = page.map((key) => {
    if (delimiter && key.slice(prefix.length).endsWith(delimiter))
      return `<CommonPrefixes>${tags({ Prefix: spell(key) })}</CommonPrefixes>`;
    const { bytes, etag, modified, storageClass: StorageClass = 'STANDARD', restored } = objects.get(key);
    const told = restored !== undefined && headers['x-amz-optional-object-attributes'] === 'RestoreStatus';
    const restore = told ? `<RestoreStatus>${tags({ IsRestoreInProgress: !restored })}</RestoreStatus>` : '';
    const facts = {
      Key: spell(key),
      LastModified: new Date(modified).toISOString(),
      ETag: `"${etag}"`,
      Size: bytes.length,
      StorageClass,
    };
    return `<Contents>${tags(facts)}${restore}</Contents>`;
  });
  const IsTruncated = all.length > page.length;
  const NextContinuationToken = IsTruncated ? Buffer.from(page.at(-1)).toString('base64') : undefined;
  const head = tags({ Prefix: spell(prefix), EncodingType, IsTruncated, NextContinuationToken });
  return [200, document('ListBucketResult', head + entries.join(''))];
}

function getObject(object, { method, headers }) {
  if (!object) return s3Error(404, 'NoSuchKey');
  const { bytes, etag, storageClass, restored, checksums } = object;
  if (object.denied) return s3Error(403, 'AccessDenied');
  if (object.customerKey)
    return s3Error(400, 'InvalidRequest', {}, 'The object was stored using a form of Server Side Encryption.');
  if ((headers['if-match'] ?? `"${etag}"`) !== `"${etag}"`) return s3Error(412, 'PreconditionFailed');
  const archived =
    (['GLACIER', 'DEEP_ARCHIVE'].includes(storageClass) && !restored) || object.headers?.['x-amz-archive-status'];
  if (archived && method === 'GET') return s3Error(403, 'InvalidObjectState');
  const facts = {
    ...{
      etag: `"${etag}"`,
      'last-modified': new Date(object.modified).toUTCString(),
      'x-amz-server-side-encryption': 'AES256',
    },
    ...(storageClass && { 'x-amz-storage-class': storageClass }),
    ...(restored !== undefined && { 'x-amz-restore': `ongoing-request="${!restored}"` }),
    ...(headers['x-amz-checksum-mode'] === 'ENABLED' && checksums),
    ...object.headers,
  };
  const [, first, last] = /^bytes=(\d+)-(\d+)$/.exec(headers.range ?? '') ?? [];
  if (first === undefined) return [200, bytes, { ...facts, 'content-length': bytes.length }];
  const part = bytes.subarray(+first, +last + 1);
  return [
    206,
    part,
    {
      ...facts,
      'content-length': part.length,
      'content-range': `bytes ${first}-${+first + part.length - 1}/${bytes.length}`,
    },
  ];
}

function completeUpload(bucket, key, id, { headers, body }, repeat) {
  const upload = bucket.uploads.get(id);
  const done = [200, `  \n${document('CompleteMultipartUploadResult', tags({ Key: key }))}`];
  if (upload?.key !== key) return bucket.completed.has(id) && repeat === 200 ? done : s3Error(404, 'NoSuchUpload');
  if (headers['if-none-match'] === '*' && bucket.objects.has(key)) return s3Error(412, 'PreconditionFailed');
  const named = [...`${body}`.matchAll(/<PartNumber>(\d+)<\/PartNumber><ETag>"?(\w+)"?</g)];
  const parts = named.map(([, number]) => upload.parts.get(number));
  if (named.length === 0) return s3Error(400, 'MalformedXML');
  if (parts.some((part, n) => !part || md5(part).toString('hex') !== named[n][2])) return s3Error(400, 'InvalidPart');
  if (parts.slice(0, -1).some((part) => part.length < 5 * 2 ** 20)) return s3Error(400, 'EntityTooSmall');
  const bytes = Buffer.concat(parts);
  const sums = Array.from(`${body}`.matchAll(/<ChecksumCRC32>(.*?)</g), ([, sum]) => sum);
  const { 'x-amz-checksum-algorithm': algorithm, 'x-amz-checksum-type': type = 'COMPOSITE' } = upload.checksum ?? {};
  if (sums.some((sum, n) => !algorithm || sum !== crc(parts[n]))) return s3Error(400, 'InvalidPart');
  if (algorithm && type === 'COMPOSITE' && sums.length < parts.length) return s3Error(400, 'InvalidRequest');
  if ((headers['x-amz-checksum-crc32'] ?? crc(bytes)) !== crc(bytes)) return s3Error(400, 'BadDigest');
  if ((headers['x-amz-checksum-type'] ?? type) !== type) return s3Error(400, 'BadDigest');
  const checksums = type === 'FULL_OBJECT' && { 'x-amz-checksum-crc32': crc(bytes), 'x-amz-checksum-type': type };
  const etag = `${md5(Buffer.concat(parts.map(md5))).toString('hex')}-${parts.length}`;
  bucket.objects.set(key, { bytes, etag, checksums, modified: upload.started, headers: upload.headers });
  bucket.uploads.delete(id);
  bucket.completed.add(id);
  return done;
}

function changeUpload(bucket, key, request, repeat) {
  const { method, query, headers, body } = request;
  if (method === 'POST' && query.has('uploads')) {
    const UploadId = `${randomUUID()}.+/=`;
    const kept = Object.entries(headers).filter(([name]) => /^(x-amz-meta-|content-type)/.test(name));
    const checksum = Object.fromEntries(Object.entries(headers).filter(([name]) => name.startsWith('x-amz-checksum-')));
    bucket.uploads.set(UploadId, {
      key,
      parts: new Map(),
      started: Date.now(),
      checksum,
      headers: Object.fromEntries(kept),
    });
    return [200, document('InitiateMultipartUploadResult', tags({ Key: key, UploadId })), checksum];
  }
  const id = query.get('uploadId');
  if (id === null) return s3Error(501, 'NotImplemented');
  if (method === 'POST') return completeUpload(bucket, key, id, request, repeat);
  if (bucket.uploads.get(id)?.key !== key) return s3Error(404, 'NoSuchUpload');
  if (method === 'DELETE') return (bucket.uploads.delete(id), [204]);
  if ((headers['content-md5'] ?? md5(body).toString('base64')) !== md5(body).toString('base64'))
    return s3Error(400, 'BadDigest');
  const sum = headers['x-amz-checksum-crc32'];
  if ((sum !== undefined) !== 'x-amz-checksum-algorithm' in bucket.uploads.get(id).checksum)
    return s3Error(400, 'InvalidRequest');
  if ((sum ?? crc(body)) !== crc(body)) return s3Error(400, 'BadDigest');
  bucket.uploads.get(id).parts.set(query.get('partNumber'), body);
  return [200, '', { etag: `"${md5(body).toString('hex')}"` }];
}

function listUploads({ uploads }, query) {
  const markers = JSON.stringify([query.get('key-marker') ?? '', query.get('upload-id-marker') ?? '']);
  const all = [...uploads]
    .map(([id, { key }]) => [key, id])
    .filter(([key]) => key.startsWith(query.get('prefix') ?? ''));
  const left = all
    .map((pair) => JSON.stringify(pair))
    .filter((pair) => pair > markers)
    .sort();
  // A short page, so that whoever lists has to follow the markers.
  const page = left.slice(0, 1).map((pair) => JSON.parse(pair));
  const entries = page.map(([key, UploadId]) => `<Upload>${tags({ Key: asForm(key), UploadId })}</Upload>`);
  return [
    200,
    document(
      'ListMultipartUploadsResult',
      tags({ EncodingType: 'url', IsTruncated: left.length > 1 }) + entries.join(''),
    ),
  ];
}

/**
 * Gives `{ endpoint, key, keys, requests, createBucket, put, stop }`. A test may set `fault(request)`, whose reply is
 * sent in place of the real one; `skewMs`; `repeat`, the status of a repeated completion; `trusts(form)`, the role's
 * trust policy; and `ignoresConditions`.
 */
export async function startS3() {
  const buckets = new Map();
  const key = { access_key_id: 'AKIAFAKEFAKEFAKEFAKE', secret_access_key: 'a/fake+secret0123456789' };
  const keys = new Map([[key.access_key_id, { secret: key.secret_access_key }]]);

  function refuseSignature(request, bucket) {
    const { authorization, 'x-amz-date': date, 'x-amz-security-token': token } = request.headers;
    if (!authorization) return bucket?.public ? undefined : s3Error(403, 'AccessDenied');
    const [, id, scope, signed, signature] =
      /^AWS4-HMAC-SHA256 Credential=([^/]+)\/(\S+), ?SignedHeaders=(\S+), ?Signature=(\w+)$/.exec(authorization);
    if (bucket && scope.split('/')[1] !== bucket.region)
      return s3Error(301, 'PermanentRedirect', { 'x-amz-bucket-region': bucket.region });
    const known = keys.get(id);
    if (!known) return s3Error(403, 'InvalidAccessKeyId');
    if (known.token !== token) return s3Error(400, 'InvalidToken');
    if (known.expired) return s3Error(400, 'ExpiredToken');
    const signedAt = Date.parse(date.replace(/(....)(..)(..)T(..)(..)(..)/, '$1-$2-$3T$4:$5:$6'));
    if (Math.abs(signedAt - Date.now() - s3.skewMs) > 900_000) return s3Error(403, 'RequestTimeTooSkewed');
    const unsigned = Object.keys(request.headers).some(
      (name) => name.startsWith('x-amz-') && !signed.split(';').includes(name),
    );
    if (unsigned) return s3Error(403, 'AccessDenied');
    return signature === signatureOf(request, scope, signed, known.secret)
      ? undefined
      : s3Error(403, 'SignatureDoesNotMatch');
  }

  function assumeRole(form) {
    if (form.get('Action') !== 'AssumeRoleWithWebIdentity' || !/^[\w+=,.@-]{2,64}$/.test(form.get('RoleSessionName')))
      return s3Error(400, 'ValidationError');
    if (!s3.trusts(form))
      return s3Error(403, 'AccessDenied', {}, 'Not authorized to perform sts:AssumeRoleWithWebIdentity');
    const issued = {
      AccessKeyId: `ASIA${keys.size}`,
      SecretAccessKey: randomUUID(),
      SessionToken: `${randomUUID()}+/=`,
    };
    keys.set(issued.AccessKeyId, { secret: issued.SecretAccessKey, token: issued.SessionToken });
    return [200, document('AssumeRoleWithWebIdentityResponse', `<Credentials>${tags(issued)}</Credentials>`)];
  }

  function answer(request) {
    const { method, path, query, headers } = request;
    if (path === '/') return assumeRole(new URLSearchParams(`${request.body}`));
    const [, name, ...steps] = path.split('/').map(decodeURIComponent);
    const [bucket, key] = [buckets.get(name), steps.join('/')];
    const refusal = refuseSignature(request, bucket);
    if (refusal || !bucket) return refusal ?? s3Error(404, 'NoSuchBucket');
    if (s3.ignoresConditions) delete headers['if-none-match'];
    if (key === '') return query.has('uploads') ? listUploads(bucket, query) : listObjects(bucket, query, headers);
    if (method === 'GET' || method === 'HEAD') return getObject(bucket.objects.get(key), request);
    if (method === 'DELETE' && !query.has('uploadId')) return (bucket.objects.delete(key), [204]);
    return changeUpload(bucket, key, request, s3.repeat);
  }

  const server = createServer(async (incoming, response) => {
    const [path, search] = incoming.url.split('?');
    const body = await incoming.toArray().then(Buffer.concat, () => undefined);
    if (!body) return;
    const request = {
      method: incoming.method,
      path,
      query: new URLSearchParams(search),
      headers: incoming.headers,
      body,
    };
    s3.requests.push(request);
    const [status, content, headers] = s3.fault(request) ?? answer(request);
    response.writeHead(status, { server: 'AmazonS3', ...headers }).end(request.method === 'HEAD' ? undefined : content);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const s3 = {
    ...{ key, keys, requests: [], skewMs: 0, repeat: 404, fault: () => undefined, trusts: () => true },
    endpoint: `http://127.0.0.1:${server.address().port}`,
    createBucket(name, options) {
      buckets.set(name, {
        region: 'us-east-1',
        objects: new Map(),
        uploads: new Map(),
        completed: new Set(),
        ...options,
      });
      return buckets.get(name);
    },
    /** `facts` may hold `etag`, `modified`, `storageClass`, `restored`, `checksums`, `headers`, `denied`, `customerKey`. */
    put(bucket, name, content, facts) {
      const bytes = Buffer.from(content);
      buckets
        .get(bucket)
        .objects.set(name, { bytes, etag: md5(bytes).toString('hex'), modified: Date.now(), ...facts });
    },
    stop: () => void server.close().closeAllConnections(),
  };
  return s3;
}
