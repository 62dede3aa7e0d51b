import { preset } from './preset.js';

const word = (name: string): string => String.raw`(?P<${name}>\S+)`;
/** Older logs lack the fields that were added later. */
const LATER = [
  'host_id',
  'signature_version',
  'cipher_suite',
  'authentication_type',
  'host_header',
  'tls_version',
  'access_point_arn',
  'acl_required',
  'source_region',
];

/** S3 does not escape the quotes that a client sends, so a quoted field ends only where the next one can begin. */
const LINE =
  String.raw`^${word('bucket_owner')} ${word('bucket')} \[(?P<time>[^\]]+)\] ` +
  `${['remote_ip', 'requester', 'request_id', 'operation', 'key'].map(word).join(' ')} (?:"(?P<request_uri>.*?)"|-) ` +
  String.raw`(?P<http_status>\d{3}|-) ${['error_code', 'bytes_sent', 'object_size', 'total_time', 'turn_around_time'].map(word).join(' ')} ` +
  String.raw`(?:"(?P<referer>.*?)"|-) (?:"(?P<user_agent>.*)"|-) ${word('version_id')}` +
  `${LATER.map((name) => `(?: ${word(name)})?`).join('')}(?: (?P<other_fields>.*))?$`;

export const awsS3Access = preset({
  name: 'aws_s3_access',
  description: "Amazon S3's server access logs.",
  home: 'aws',
  layout: { partition_format: { template: ['{yyyy}-{mm}-{dd}', '*/*/*/{yyyy}/{mm}/{dd}'] } },
  settings: { format: 'text', time_field: 'time' },
  steps: [
    { parse: { as: 'regex', pattern: LINE } },
    { drop: ['message'] },
    { drop: ['other_fields'], when: 'body["other_fields"] == ""' },
    { convert: { time: 'timestamp' } },
  ],
  signs: [/^\{"message":"[\da-f]{64} \S+ \[\d\d\/\w{3}\/\d{4}:/],
  starter: {
    route: 'refused',
    condition: 'body["http_status"] == "403"',
    example: `${'0'.repeat(64)} docs [15/Jan/2026:12:00:01 +0000] 198.51.100.7 - 0000000000000001 REST.GET.OBJECT a.pdf "GET /a.pdf HTTP/1.1" 403 AccessDenied 243 - 9 - "-" "curl/8.5.0" - aG9zdA== - TLS_AES_128_GCM_SHA256 - docs.s3.amazonaws.com TLSv1.3 - -\n`,
  },
});
