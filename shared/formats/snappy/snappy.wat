;; Snappy's bare blocks, both ways. Bytes are copied sixteen at a time, and what is copied too far is written over.
;; After a change, run "node scripts/assemble-kernel.js" to write binary.ts again.
;;
;; Memory, which block.ts mirrors:
;;        0  for each of 16384 hashes of four bytes, where $compress last saw them
;;   131072  input and output. An empty slot points to 0, which is too far back to be taken for a match.
(module
  (memory (export "memory") 4)

  (func $literal (param $from i32) (param $length i32) (param $to i32) (result i32) (local $size i32)
    (if (i32.eqz (local.get $length)) (then (return (local.get $to))))
    (local.set $size (i32.sub (local.get $length) (i32.const 1)))
    (if (i32.lt_u (local.get $size) (i32.const 60))
      (then
        (i32.store8 (local.get $to) (i32.shl (local.get $size) (i32.const 2)))
        (v128.store offset=1 (local.get $to) (v128.load (local.get $from)))
        (v128.store offset=17 (local.get $to) (v128.load offset=16 (local.get $from)))
        (v128.store offset=33 (local.get $to) (v128.load offset=32 (local.get $from)))
        (v128.store offset=49 (local.get $to) (v128.load offset=48 (local.get $from)))
        (return (i32.add (i32.add (local.get $to) (i32.const 1)) (local.get $length)))))
    (i32.store offset=1 (local.get $to) (local.get $size))
    (local.set $size (i32.shr_u (i32.sub (i32.const 39) (i32.clz (local.get $size))) (i32.const 3)))
    (i32.store8 (local.get $to) (i32.shl (i32.add (local.get $size) (i32.const 59)) (i32.const 2)))
    (local.set $to (i32.add (i32.add (local.get $to) (i32.const 1)) (local.get $size)))
    (memory.copy (local.get $to) (local.get $from) (local.get $length))
    (i32.add (local.get $to) (local.get $length)))

  ;; Writes the block of the bytes from $from to $end at $to, and gives where it ends.
  (func (export "compress") (param $from i32) (param $end i32) (param $to i32) (result i32)
    (local $at i32) (local $written i32) (local $slot i32) (local $earlier i32) (local $distance i32)
    (local $length i32) (local $part i32) (local $word i32)
    (local.set $length (i32.sub (local.get $end) (local.get $from)))
    (loop $digit
      (i32.store8 (local.get $to)
        (i32.or (local.get $length) (i32.shl (i32.gt_u (local.get $length) (i32.const 127)) (i32.const 7))))
      (local.set $to (i32.add (local.get $to) (i32.const 1)))
      (br_if $digit (local.tee $length (i32.shr_u (local.get $length) (i32.const 7)))))
    (memory.fill (i32.const 0) (i32.const 0) (i32.const 65536))
    (local.set $written (local.tee $at (local.get $from)))
    (block $done
      (loop $search
        (br_if $done (i32.gt_u (i32.add (local.get $at) (i32.const 4)) (local.get $end)))
        (local.set $word (i32.load (local.get $at)))
        (local.set $slot (i32.and (i32.shr_u (i32.mul (local.get $word) (i32.const 0x9e3779b1)) (i32.const 16)) (i32.const 0xfffc)))
        (local.set $earlier (i32.load (local.get $slot)))
        (i32.store (local.get $slot) (local.get $at))
        (local.set $distance (i32.sub (local.get $at) (local.get $earlier)))
        (if (i32.or (i32.shr_u (local.get $distance) (i32.const 16))
            (i32.xor (i32.load (local.get $earlier)) (local.get $word)))
          (then
            ;; The longer nothing has matched, the more is passed over.
            (local.set $at (i32.add (i32.add (local.get $at) (i32.const 1))
              (i32.shr_u (i32.sub (local.get $at) (local.get $written)) (i32.const 5))))
            (br $search)))

        (block $begun
          (loop $back
            (br_if $begun (i32.or (i32.eq (local.get $at) (local.get $written)) (i32.eq (local.get $earlier) (local.get $from))))
            (br_if $begun (i32.ne (i32.load8_u (i32.sub (local.get $at) (i32.const 1)))
              (i32.load8_u (i32.sub (local.get $earlier) (i32.const 1)))))
            (local.set $at (i32.sub (local.get $at) (i32.const 1)))
            (local.set $earlier (i32.sub (local.get $earlier) (i32.const 1)))
            (br $back)))
        (local.set $to (call $literal (local.get $written) (i32.sub (local.get $at) (local.get $written)) (local.get $to)))
        (local.set $written (local.get $at))
        (loop $forward
          (local.set $part (i32.ctz (i32.xor (i32.const -1) (i8x16.bitmask (i8x16.eq
            (v128.load (local.get $at)) (v128.load (i32.sub (local.get $at) (local.get $distance))))))))
          (local.set $at (i32.add (local.get $at) (local.get $part)))
          (br_if $forward (i32.and (i32.eq (local.get $part) (i32.const 16)) (i32.lt_u (local.get $at) (local.get $end)))))
        (if (i32.gt_u (local.get $at) (local.get $end)) (then (local.set $at (local.get $end))))
        (local.set $length (i32.sub (local.get $at) (local.get $written)))
        (local.set $written (local.get $at))

        ;; A copy holds up to 64 bytes. Its short form holds from 4 to 11, from less than 2048 back.
        (loop $copy
          (if (i32.and (i32.lt_u (i32.sub (local.get $length) (i32.const 4)) (i32.const 8)) (i32.lt_u (local.get $distance) (i32.const 2048)))
            (then
              (i32.store8 (local.get $to) (i32.or (i32.sub (i32.shl (local.get $length) (i32.const 2)) (i32.const 15))
                (i32.shl (i32.shr_u (local.get $distance) (i32.const 8)) (i32.const 5))))
              (i32.store8 offset=1 (local.get $to) (local.get $distance))
              (local.set $to (i32.add (local.get $to) (i32.const 2)))
              (br $search)))
          (local.set $part (select (i32.const 64) (local.get $length) (i32.gt_u (local.get $length) (i32.const 64))))
          (i32.store (local.get $to)
            (i32.or (i32.sub (i32.shl (local.get $part) (i32.const 2)) (i32.const 2)) (i32.shl (local.get $distance) (i32.const 8))))
          (local.set $to (i32.add (local.get $to) (i32.const 3)))
          (br_if $copy (local.tee $length (i32.sub (local.get $length) (local.get $part)))))
        (br $search)))
    (call $literal (local.get $written) (i32.sub (local.get $end) (local.get $written)) (local.get $to)))

  ;; Decodes the elements from $at to $end, which may be damaged. Says whether they gave exactly $first to $last.
  (func (export "decompress") (param $at i32) (param $end i32) (param $first i32) (param $last i32) (result i32)
    (local $to i32) (local $tag i32) (local $length i32) (local $distance i32) (local $from i32) (local $next i32)
    (local.set $to (local.get $first))
    (block $damaged
      (loop $element
        (if (i32.ge_u (local.get $at) (local.get $end))
          (then (return (i32.and (i32.eq (local.get $at) (local.get $end)) (i32.eq (local.get $to) (local.get $last))))))
        (local.set $tag (i32.load8_u (local.get $at)))
        (local.set $length (i32.shr_u (local.get $tag) (i32.const 2)))
        (local.set $distance (i32.load offset=1 (local.get $at)))
        ;; From here on, $length is one less than the number of bytes.
        (block $decoded
          (block $copy
            (block $far (block $near (block $short (block $literal
              (br_table $literal $short $near $far (i32.and (local.get $tag) (i32.const 3))))
              (local.set $from (i32.add (local.get $at) (i32.const 1)))
              (if (i32.ge_u (local.get $length) (i32.const 60))
                (then
                  (local.set $from (i32.add (local.get $from) (i32.sub (local.get $length) (i32.const 59))))
                  (local.set $length (i32.and (local.get $distance)
                    (i32.shr_u (i32.const -1) (i32.shl (i32.sub (i32.const 63) (local.get $length)) (i32.const 3)))))))
              (br_if $damaged (i32.or (i32.gt_u (local.get $from) (local.get $end))
                (i32.ge_u (local.get $length) (i32.sub (local.get $end) (local.get $from)))))
              (local.set $at (i32.add (i32.add (local.get $from) (i32.const 1)) (local.get $length)))
              (local.set $distance (i32.const 16))
              (br $decoded))
              (local.set $length (i32.add (i32.and (local.get $length) (i32.const 7)) (i32.const 3)))
              (local.set $distance (i32.or (i32.and (local.get $distance) (i32.const 0xff))
                (i32.shl (i32.shr_u (local.get $tag) (i32.const 5)) (i32.const 8))))
              (local.set $at (i32.add (local.get $at) (i32.const 2)))
              (br $copy))
              (local.set $distance (i32.and (local.get $distance) (i32.const 0xffff)))
              (local.set $at (i32.add (local.get $at) (i32.const 3)))
              (br $copy))
            (local.set $at (i32.add (local.get $at) (i32.const 5))))
          (br_if $damaged (i32.ge_u (i32.sub (local.get $distance) (i32.const 1)) (i32.sub (local.get $to) (local.get $first))))
          (local.set $from (i32.sub (local.get $to) (local.get $distance))))
        (br_if $damaged (i32.ge_u (local.get $length) (i32.sub (local.get $last) (local.get $to))))
        (local.set $next (i32.add (i32.add (local.get $to) (i32.const 1)) (local.get $length)))
        ;; A copy may overlap what it writes, and then moves only as far at a time as has been written.
        (if (i32.gt_u (local.get $distance) (i32.const 16)) (then (local.set $distance (i32.const 16))))
        (loop $bytes
          (v128.store (local.get $to) (v128.load (local.get $from)))
          (local.set $from (i32.add (local.get $from) (local.get $distance)))
          (br_if $bytes (i32.lt_u (local.tee $to (i32.add (local.get $to) (local.get $distance))) (local.get $next))))
        (local.set $to (local.get $next))
        (br $element)))
    (i32.const 0)))
