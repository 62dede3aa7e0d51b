;; The loops that touch every byte that is read: validating JSON, finding fields, turning rows into JSON, counting
;; lines and summing.
;; After a change, run "node scripts/assemble-kernel.js" to write binary.ts again.
;;
;; Memory, which kernel.ts mirrors:
;;        0  results of $scan and $row: the index's length, flags, and where a row's JSON ends
;;       16  sixteen copies each of 0x02, 0x20 and 0x5c
;;       64  for each open container, what $member was outside it
;;     8192  the last 300 words that $fold has dropped, and room for 1024 more
;;    32768  the remainder that $fold leaves
;;    65536  256 paths for $find, of 128 bytes each
;;    98304  1024 recent strings for $intern, of 32 bytes each
;;   131072  the member index
;;   524288  the text. Positions count from here, and a zero byte follows its end.
(module
  (memory (export "memory") 16)
  (data (i32.const 16) "\02\02\02\02\02\02\02\02\02\02\02\02\02\02\02\02")
  (data (i32.const 32) "\20\20\20\20\20\20\20\20\20\20\20\20\20\20\20\20")
  (data (i32.const 48) "\5c\5c\5c\5c\5c\5c\5c\5c\5c\5c\5c\5c\5c\5c\5c\5c")

  (func $flag (param $flag i32)
    (i32.store (i32.const 4) (i32.or (i32.load (i32.const 4)) (local.get $flag))))

  (func $skipSpace (param $at i32) (result i32) (local $code i32)
    (loop $next
      (block $blank
        (br_if $blank (i32.eq (local.tee $code (i32.load8_u offset=524288 (local.get $at))) (i32.const 0x20)))
        (br_if $blank (i32.eq (local.get $code) (i32.const 0x09)))
        (if (i32.and (i32.ne (local.get $code) (i32.const 0x0a)) (i32.ne (local.get $code) (i32.const 0x0d)))
          (then (return (local.get $at))))
        (call $flag (i32.const 1)))
      (local.set $at (i32.add (local.get $at) (i32.const 1)))
      (br $next))
    (unreachable))

  ;; From a backslash or control character in a string to its closing quote, or to the complement of a fault's position.
  (func $closingQuote (param $at i32) (result i32) (local $code i32) (local $hits i32) (local $last i32)
    (block $fault
      (loop $special
        (local.set $code (i32.load8_u offset=524288 (local.get $at)))
        (if (i32.eq (local.get $code) (i32.const 0x22)) (then (return (local.get $at))))
        (br_if $fault (i32.ne (local.get $code) (i32.const 0x5c)))
        (local.set $code (i32.load8_u offset=524288 (local.tee $at (i32.add (local.get $at) (i32.const 1)))))
        (if (i32.eq (local.get $code) (i32.const 0x75))
          (then
            (local.set $last (i32.add (local.get $at) (i32.const 4)))
            (loop $digit
              (local.set $code (i32.load8_u offset=524288 (local.tee $at (i32.add (local.get $at) (i32.const 1)))))
              (br_if $fault (i32.and
                (i32.gt_u (i32.sub (local.get $code) (i32.const 0x30)) (i32.const 9))
                (i32.gt_u (i32.sub (i32.or (local.get $code) (i32.const 0x20)) (i32.const 0x61)) (i32.const 5))))
              (br_if $digit (i32.ne (local.get $at) (local.get $last)))))
          (else
            ;; The other escapes: " \ / b f n r t
            (br_if $fault (i32.eqz (v128.any_true (i8x16.eq (i8x16.splat (local.get $code))
              (v128.const i16x8 0x2222 0x5c5c 0x2f2f 0x6262 0x6666 0x6e6e 0x7272 0x7474)))))))
        (local.set $at (i32.sub (local.get $at) (i32.const 15)))
        (loop $plain
          (local.set $at (i32.add (local.get $at) (i32.const 16)))
          (br_if $plain (i32.eqz (local.tee $hits (i8x16.bitmask (v128.or
            (i8x16.le_u (v128.xor (v128.load offset=524288 (local.get $at)) (v128.load (i32.const 16))) (v128.load (i32.const 32)))
            (i8x16.eq (v128.load offset=524288 (local.get $at)) (v128.load (i32.const 48)))))))))
        (local.set $at (i32.add (local.get $at) (i32.ctz (local.get $hits))))
        (br $special)))
    (i32.xor (local.get $at) (i32.const -1)))

  ;; The position after one or more digits, or the complement of $at.
  (func $digits (param $at i32) (result i32) (local $start i32)
    (local.set $at (i32.sub (local.tee $start (local.get $at)) (i32.const 1)))
    (loop $digit
      (local.set $at (i32.add (local.get $at) (i32.const 1)))
      (br_if $digit (i32.le_u (i32.sub (i32.load8_u offset=524288 (local.get $at)) (i32.const 0x30)) (i32.const 9))))
    (select (local.get $at) (i32.xor (local.get $at) (i32.const -1)) (i32.ne (local.get $at) (local.get $start))))

  ;; The position after a number's fraction and exponent, or the complement of a fault's position.
  (func $fraction (param $at i32) (result i32) (local $code i32)
    (if (i32.eq (i32.load8_u offset=524288 (local.get $at)) (i32.const 0x2e))
      (then
        (local.set $at (call $digits (i32.add (local.get $at) (i32.const 1))))
        (if (i32.lt_s (local.get $at) (i32.const 0)) (then (return (local.get $at))))))
    (if (i32.ne (i32.or (i32.load8_u offset=524288 (local.get $at)) (i32.const 0x20)) (i32.const 0x65))
      (then (return (local.get $at))))
    (local.set $code (i32.load8_u offset=524288 (local.tee $at (i32.add (local.get $at) (i32.const 1)))))
    (call $digits (i32.add (local.get $at)
      (i32.or (i32.eq (local.get $code) (i32.const 0x2b)) (i32.eq (local.get $code) (i32.const 0x2d))))))

  ;; The contract is that of Kernel.scan. Each object member gets an entry of three numbers in the index: where its key's
  ;; text starts; where that ends, negated if it holds an escape; and the position in the index that follows the entries
  ;; of everything within the member's value. Positions in the index count numbers, but $used and $member count bytes.
  (func $scan (export "scan") (param $at i32) (param $used i32) (result i32)
    (local $code i32) (local $hits i32) (local $stack i32)
    ;; The index entry of the member being read, or -1 in an array.
    (local $member i32)
    (local $word i64) (local $text v128) (local $twos v128) (local $spaces v128) (local $backslashes v128)
    (local.set $twos (v128.load (i32.const 16)))
    (local.set $spaces (v128.load (i32.const 32)))
    (local.set $backslashes (v128.load (i32.const 48)))
    (local.set $used (i32.shl (local.get $used) (i32.const 2)))
    (local.set $member (i32.const -1))
    (i32.store (i32.const 4) (i32.const 0))
    (local.set $code (i32.load8_u offset=524288 (local.get $at)))

    (block $fault
      (loop $next
        (if (i32.ge_s (local.get $member) (i32.const 0))
          (then
            (br_if $fault (i32.ne (local.get $code) (i32.const 0x22)))
            ;; A full index keeps its last entry for all further members, and is flagged as incomplete.
            (local.set $member (local.get $used))
            (if (i32.lt_u (local.get $used) (i32.const 393204))
              (then (local.set $used (i32.add (local.get $used) (i32.const 12))))
              (else (i32.store (i32.const 4) (i32.or (i32.load (i32.const 4)) (i32.const 2)))))
            (i32.store offset=131072 (local.get $member) (i32.add (local.get $at) (i32.const 1)))
            ;; Flipping bit 1 puts the quote just above the control characters, so that one comparison finds them all.
            (local.set $at (i32.sub (local.get $at) (i32.const 15)))
            (loop $plain
              (local.set $text (v128.load offset=524288 (local.tee $at (i32.add (local.get $at) (i32.const 16)))))
              (br_if $plain (i32.eqz (local.tee $hits (i8x16.bitmask (v128.or
                (i8x16.le_u (v128.xor (local.get $text) (local.get $twos)) (local.get $spaces))
                (i8x16.eq (local.get $text) (local.get $backslashes))))))))
            (i32.store offset=131076 (local.get $member) (local.tee $at (i32.add (local.get $at) (i32.ctz (local.get $hits)))))
            (if (i32.eq (i32.load16_u offset=524288 (local.get $at)) (i32.const 0x3a22))
              (then (local.set $at (i32.add (local.get $at) (i32.const 2))))
              (else
                (if (i32.ne (i32.load8_u offset=524288 (local.get $at)) (i32.const 0x22))
                  (then
                    (local.set $at (call $closingQuote (local.get $at)))
                    (if (i32.lt_s (local.get $at) (i32.const 0)) (then (return (local.get $at))))
                    (i32.store offset=131076 (local.get $member) (i32.sub (i32.const 0) (local.get $at)))))
                (local.set $at (call $skipSpace (i32.add (local.get $at) (i32.const 1))))
                (br_if $fault (i32.ne (i32.load8_u offset=524288 (local.get $at)) (i32.const 0x3a)))
                (local.set $at (i32.add (local.get $at) (i32.const 1)))))
            (if (i32.le_u (local.tee $code (i32.load8_u offset=524288 (local.get $at))) (i32.const 0x20))
              (then (local.set $code (i32.load8_u offset=524288 (local.tee $at (call $skipSpace (local.get $at)))))))))

        (block $ended
          (if (i32.eq (local.get $code) (i32.const 0x22))
            (then
              (local.set $at (i32.sub (local.get $at) (i32.const 15)))
              (loop $plain
                (local.set $text (v128.load offset=524288 (local.tee $at (i32.add (local.get $at) (i32.const 16)))))
                (br_if $plain (i32.eqz (local.tee $hits (i8x16.bitmask (v128.or
                  (i8x16.le_u (v128.xor (local.get $text) (local.get $twos)) (local.get $spaces))
                  (i8x16.eq (local.get $text) (local.get $backslashes))))))))
              (local.set $at (i32.add (local.get $at) (i32.ctz (local.get $hits))))
              (if (i32.ne (i32.load8_u offset=524288 (local.get $at)) (i32.const 0x22))
                (then
                  (local.set $at (call $closingQuote (local.get $at)))
                  (if (i32.lt_s (local.get $at) (i32.const 0)) (then (return (local.get $at))))))
              (local.set $at (i32.add (local.get $at) (i32.const 1)))
              (br $ended)))

          (if (i32.le_u (local.get $code) (i32.const 0x39))
            (then
              (if (i32.eq (local.get $code) (i32.const 0x2d))
                (then (local.set $code (i32.load8_u offset=524288 (local.tee $at (i32.add (local.get $at) (i32.const 1)))))))
              (br_if $fault (i32.gt_u (i32.sub (local.get $code) (i32.const 0x30)) (i32.const 9)))
              (if (i32.eq (local.get $code) (i32.const 0x30))
                (then (local.set $at (i32.add (local.get $at) (i32.const 1))))
                (else
                  ;; Eight bytes at a time: the top bit is set in the first that is not a digit.
                  (loop $eight
                    (local.set $word (i64.xor (i64.load offset=524288 (local.get $at)) (i64.const 0x3030303030303030)))
                    (local.set $word (i64.and (i64.const 0x8080808080808080)
                      (i64.or (local.get $word) (i64.add (local.get $word) (i64.const 0x7676767676767676)))))
                    (local.set $at (i32.add (local.get $at) (i32.shr_u (i32.wrap_i64 (i64.ctz (local.get $word))) (i32.const 3))))
                    (br_if $eight (i64.eqz (local.get $word))))))
              (local.set $code (i32.load8_u offset=524288 (local.get $at)))
              (br_if $ended (i32.and (i32.ne (local.get $code) (i32.const 0x2e))
                (i32.ne (i32.or (local.get $code) (i32.const 0x20)) (i32.const 0x65))))
              (br_if $ended (i32.ge_s (local.tee $at (call $fraction (local.get $at))) (i32.const 0)))
              (return (local.get $at))))

          (if (i32.eq (i32.or (local.get $code) (i32.const 0x20)) (i32.const 0x7b))
            (then
              ;; MAX_NESTING, in bytes of the stack.
              (if (i32.eq (local.get $stack) (i32.const 4000)) (then (call $flag (i32.const 4)) (br $fault)))
              ;; A closing bracket's code is two more than its opening one's.
              (local.set $hits (i32.add (local.get $code) (i32.const 2)))
              (local.set $code (i32.load8_u offset=524288 (local.tee $at (i32.add (local.get $at) (i32.const 1)))))
              (if (i32.le_u (local.get $code) (i32.const 0x20))
                (then (local.set $code (i32.load8_u offset=524288 (local.tee $at (call $skipSpace (local.get $at)))))))
              (if (i32.eq (local.get $code) (local.get $hits))
                (then (local.set $at (i32.add (local.get $at) (i32.const 1))) (br $ended)))
              (i32.store offset=64 (local.get $stack) (local.get $member))
              (local.set $stack (i32.add (local.get $stack) (i32.const 4)))
              (local.set $member (select (i32.const 0) (i32.const -1) (i32.eq (local.get $hits) (i32.const 0x7d))))
              (br $next)))

          ;; "false", "null" or "true", of which $hits bytes match.
          (local.set $word (select (i64.const 0x65736c6166)
            (select (i64.const 0x6c6c756e) (i64.const 0x65757274) (i32.eq (local.get $code) (i32.const 0x6e)))
            (i32.eq (local.get $code) (i32.const 0x66))))
          (local.set $hits (i32.shr_u
            (i32.wrap_i64 (i64.ctz (i64.xor (local.get $word) (i64.load offset=524288 (local.get $at))))) (i32.const 3)))
          (local.set $code (i32.add (i32.const 4) (i32.eq (local.get $code) (i32.const 0x66))))
          (if (i32.lt_u (local.get $hits) (local.get $code))
            (then (local.set $at (i32.add (local.get $at) (local.get $hits))) (br $fault)))
          (local.set $at (i32.add (local.get $at) (local.get $code))))

        ;; A value has ended. Close containers until one goes on with a comma.
        (loop $close
          (if (i32.eqz (local.get $stack))
            (then
              (i32.store (i32.const 0) (i32.shr_u (local.get $used) (i32.const 2)))
              (return (local.get $at))))
          (if (i32.ge_s (local.get $member) (i32.const 0))
            (then (i32.store offset=131080 (local.get $member) (i32.shr_u (local.get $used) (i32.const 2)))))
          (if (i32.le_u (local.tee $code (i32.load8_u offset=524288 (local.get $at))) (i32.const 0x20))
            (then (local.set $code (i32.load8_u offset=524288 (local.tee $at (call $skipSpace (local.get $at)))))))
          (if (i32.ne (local.get $code) (i32.const 0x2c))
            (then
              (br_if $fault (i32.ne (local.get $code)
                (select (i32.const 0x5d) (i32.const 0x7d) (i32.lt_s (local.get $member) (i32.const 0)))))
              (local.set $at (i32.add (local.get $at) (i32.const 1)))
              (local.set $member (i32.load offset=64 (local.tee $stack (i32.sub (local.get $stack) (i32.const 4)))))
              (br $close))))
        (local.set $code (i32.load8_u offset=524288 (local.tee $at (i32.add (local.get $at) (i32.const 1)))))
        (if (i32.le_u (local.get $code) (i32.const 0x20))
          (then (local.set $code (i32.load8_u offset=524288 (local.tee $at (call $skipSpace (local.get $at)))))))
        (br $next)))
    (i32.xor (local.get $at) (i32.const -1)))

  ;; Follows keys from the value at $at, whose index entries are $entry to $end. $path holds each key's length and bytes,
  ;; and then 255. Gives where the value starts, -1 if there is none, or -2 on meeting a key with an escape.
  (func $find (export "find") (param $at i32) (param $entry i32) (param $end i32) (param $path i32) (result i32)
    (local $length i32) (local $found i32) (local $key i32) (local $keyEnd i32) (local $same i32) (local $run i32)
    (loop $step
      (local.set $length (i32.load8_u offset=65536 (local.get $path)))
      (if (i32.eq (local.get $length) (i32.const 255)) (then (return (local.get $at))))
      (if (i32.or (i32.ne (i32.load8_u offset=524288 (local.get $at)) (i32.const 0x7b)) (i32.eq (local.get $entry) (local.get $end)))
        (then (return (i32.const -1))))
      (local.set $found (i32.const -1))
      ;; Every member is looked at, since the last of repeated keys counts.
      (loop $member
        (local.set $key (i32.load offset=131072 (local.tee $entry (i32.shl (local.get $entry) (i32.const 2)))))
        (local.set $keyEnd (i32.load offset=131076 (local.get $entry)))
        (if (i32.lt_s (local.get $keyEnd) (i32.const 0)) (then (return (i32.const -2))))
        (if (i32.eq (i32.sub (local.get $keyEnd) (local.get $key)) (local.get $length))
          (then
            (local.set $same (i32.const 0))
            (loop $compare
              (local.set $run (i32.ctz (i32.xor (i32.const -1) (i8x16.bitmask (i8x16.eq
                (v128.load offset=524288 (i32.add (local.get $key) (local.get $same)))
                (v128.load offset=65537 (i32.add (local.get $path) (local.get $same))))))))
              (local.set $same (i32.add (local.get $same) (local.get $run)))
              (if (i32.ge_u (local.get $same) (local.get $length))
                (then (local.set $found (local.get $entry)))
                (else (br_if $compare (i32.eq (local.get $run) (i32.const 16))))))))
        (br_if $member (i32.lt_u (local.tee $entry (i32.load offset=131080 (local.get $entry))) (local.get $end))))
      (if (i32.lt_s (local.get $found) (i32.const 0)) (then (return (i32.const -1))))
      (local.set $at (i32.load offset=131076 (local.get $found)))
      (loop $colon
        (local.set $key (i32.load8_u offset=524288 (local.tee $at (i32.add (local.get $at) (i32.const 1)))))
        (br_if $colon (i32.or (i32.le_u (local.get $key) (i32.const 0x20)) (i32.eq (local.get $key) (i32.const 0x3a)))))
      (local.set $entry (i32.add (i32.shr_u (local.get $found) (i32.const 2)) (i32.const 3)))
      (local.set $end (i32.load offset=131080 (local.get $found)))
      (local.set $path (i32.add (local.get $path) (i32.add (local.get $length) (i32.const 1))))
      (br $step))
    (unreachable))

  ;; The slot of the string at $at among the recent ones, plus 1024 if it has only now been put there. -1 if it may have
  ;; more than 31 bytes.
  (func $intern (export "intern") (param $at i32) (result i32)
    (local $low v128) (local $high v128) (local $sign v128) (local $length i32) (local $slot i32)
    (local.set $low (v128.load offset=524289 (local.get $at)))
    (local.set $high (v128.load offset=524305 (local.get $at)))
    (local.set $sign (i8x16.splat (i32.const 0x22)))
    (local.set $length (i32.ctz (i32.or
      (i8x16.bitmask (i8x16.eq (local.get $low) (local.get $sign)))
      (i32.shl (i8x16.bitmask (i8x16.eq (local.get $high) (local.get $sign))) (i32.const 16)))))
    ;; An escape does no harm, unless it is the quote that was taken for the end.
    (if (i32.or (i32.eq (local.get $length) (i32.const 32))
        (i32.eq (i32.load8_u offset=524288 (i32.add (local.get $at) (local.get $length))) (i32.const 0x5c)))
      (then (return (i32.const -1))))
    (local.set $sign (i8x16.splat (local.get $length)))
    (local.set $low (v128.and (local.get $low)
      (i8x16.gt_s (local.get $sign) (v128.const i8x16 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15))))
    (local.set $high (v128.and (local.get $high)
      (i8x16.gt_s (local.get $sign) (v128.const i8x16 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31))))
    (local.set $sign (i64x2.add (local.get $low) (i64x2.shl (local.get $high) (i32.const 1))))
    (local.set $slot (i32.shl (i32.wrap_i64 (i64.shr_u (i64.add
      (i64.mul (i64x2.extract_lane 0 (local.get $sign)) (i64.const 0x9e3779b97f4a7c15))
      (i64.mul (i64x2.extract_lane 1 (local.get $sign)) (i64.const 0xc2b2ae3d27d4eb4f))) (i64.const 54))) (i32.const 5)))
    (if (v128.any_true (v128.or
        (v128.xor (local.get $low) (v128.load offset=98304 (local.get $slot)))
        (v128.xor (local.get $high) (v128.load offset=98320 (local.get $slot)))))
      (then
        (v128.store offset=98304 (local.get $slot) (local.get $low))
        (v128.store offset=98320 (local.get $slot) (local.get $high))
        (local.set $slot (i32.add (local.get $slot) (i32.const 32768)))))
    (i32.shr_u (local.get $slot) (i32.const 5)))

  ;; The contract is that of Kernel.row. $signs has a bit for each delimiter, quote, backslash and control character in
  ;; the 64 bytes at $base that has not been passed, so that finding a cell's end need not wait for the cell before it.
  ;; Bytes are copied in whole vectors, and what is copied too far is written over.
  (func $row (export "row")
    (param $at i32) (param $to i32) (param $used i32) (param $key i32) (param $delimiter i32) (param $quote i32) (result i32)
    (local $length i32) (local $done i32) (local $code i32) (local $base i32) (local $sign i32) (local $quoted i32)
    (local $signs i64) (local $text v128) (local $twos v128) (local $spaces v128) (local $backslashes v128) (local $delimiters v128)
    (local.set $twos (v128.load (i32.const 16)))
    (local.set $spaces (v128.load (i32.const 32)))
    (local.set $backslashes (v128.load (i32.const 48)))
    (local.set $delimiters (i8x16.splat (local.get $delimiter)))
    (local.set $base (i32.sub (local.get $at) (i32.const 64)))
    (local.set $used (i32.shl (local.get $used) (i32.const 2)))
    (i32.store8 offset=524288 (local.get $to) (i32.const 0x7b))
    (local.set $to (i32.add (local.get $to) (i32.const 1)))
    (block $unusual
      (loop $cell
        (br_if $unusual (i32.eqz (local.tee $length (i32.load offset=524288 (local.get $key)))))
        (v128.store offset=524288 (local.get $to) (v128.load offset=524296 (local.get $key)))
        (v128.store offset=524304 (local.get $to) (v128.load offset=524312 (local.get $key)))
        (if (i32.gt_u (local.get $length) (i32.const 32))
          (then (memory.copy (i32.add (local.get $to) (i32.const 524288)) (i32.add (local.get $key) (i32.const 524296)) (local.get $length))))
        (i32.store offset=131072 (local.get $used) (i32.add (local.get $to) (i32.const 1)))
        (local.set $to (i32.add (local.get $to) (local.get $length)))
        (i32.store offset=131076 (local.get $used) (i32.mul (i32.sub (local.get $to) (i32.const 3)) (i32.load offset=524292 (local.get $key))))
        (i32.store offset=131080 (local.get $used) (i32.add (i32.shr_u (local.get $used) (i32.const 2)) (i32.const 3)))
        (local.set $used (i32.add (local.get $used) (i32.const 12)))
        (local.set $key (i32.add (local.get $key) (i32.add (local.get $length) (i32.const 8))))

        ;; $quoted is 1 within the cell's quotes, and 2 after them.
        (local.set $quoted (i32.const 0))
        (loop $next
          (if (i64.eqz (local.get $signs))
            (then
              (local.set $base (i32.add (local.get $base) (i32.const 64)))
              (local.set $signs (i64.extend_i32_u (i32.or
                (i8x16.bitmask (v128.or
                  (i8x16.le_u (v128.xor (local.tee $text (v128.load offset=524288 (local.get $base))) (local.get $twos)) (local.get $spaces))
                  (v128.or (i8x16.eq (local.get $text) (local.get $backslashes)) (i8x16.eq (local.get $text) (local.get $delimiters)))))
                (i32.shl (i8x16.bitmask (v128.or
                  (i8x16.le_u (v128.xor (local.tee $text (v128.load offset=524304 (local.get $base))) (local.get $twos)) (local.get $spaces))
                  (v128.or (i8x16.eq (local.get $text) (local.get $backslashes)) (i8x16.eq (local.get $text) (local.get $delimiters))))) (i32.const 16)))))
              (local.set $signs (i64.or (local.get $signs) (i64.shl (i64.extend_i32_u (i32.or
                (i8x16.bitmask (v128.or
                  (i8x16.le_u (v128.xor (local.tee $text (v128.load offset=524320 (local.get $base))) (local.get $twos)) (local.get $spaces))
                  (v128.or (i8x16.eq (local.get $text) (local.get $backslashes)) (i8x16.eq (local.get $text) (local.get $delimiters)))))
                (i32.shl (i8x16.bitmask (v128.or
                  (i8x16.le_u (v128.xor (local.tee $text (v128.load offset=524336 (local.get $base))) (local.get $twos)) (local.get $spaces))
                  (v128.or (i8x16.eq (local.get $text) (local.get $backslashes)) (i8x16.eq (local.get $text) (local.get $delimiters))))) (i32.const 16)))) (i64.const 32))))
              (br $next)))
          (local.set $sign (i32.add (local.get $base) (i32.wrap_i64 (i64.ctz (local.get $signs)))))
          (local.set $signs (i64.and (local.get $signs) (i64.sub (local.get $signs) (i64.const 1))))
          (local.set $code (i32.load8_u offset=524288 (local.get $sign)))
          (if (i32.eq (local.get $code) (local.get $quote))
            (then
              (br_if $unusual (i32.eq (local.get $quoted) (i32.const 2)))
              (if (i32.eqz (local.get $quoted))
                (then
                  (br_if $unusual (i32.ne (local.get $sign) (local.get $at)))
                  (local.set $at (i32.add (local.get $at) (i32.const 1)))))
              (local.set $quoted (i32.add (local.get $quoted) (i32.const 1)))
              (br $next)))
          (local.set $length (i32.sub (local.get $sign) (local.get $at)))
          (if (local.get $quoted)
            (then
              (if (i32.eq (local.get $quoted) (i32.const 1))
                (then
                  (br_if $next (i32.and (i32.ge_u (local.get $code) (i32.const 0x20)) (i32.ne (local.get $code) (i32.const 0x5c))))
                  (br $unusual)))
              (br_if $unusual (i32.ne (i32.load8_u offset=524287 (local.get $sign)) (i32.const 0x22)))
              (local.set $length (i32.sub (local.get $length) (i32.const 1))))))

        (local.set $done (i32.const 0))
        (loop $copy
          (v128.store offset=524288 (i32.add (local.get $to) (local.get $done)) (v128.load offset=524288 (i32.add (local.get $at) (local.get $done))))
          (v128.store offset=524304 (i32.add (local.get $to) (local.get $done)) (v128.load offset=524304 (i32.add (local.get $at) (local.get $done))))
          (br_if $copy (i32.lt_u (local.tee $done (i32.add (local.get $done) (i32.const 32))) (local.get $length))))
        (i32.store16 offset=524286 (local.tee $to (i32.add (local.get $to) (i32.add (local.get $length) (i32.const 2)))) (i32.const 0x2c22))
        (local.set $at (i32.add (local.get $sign) (i32.const 1)))
        (br_if $cell (i32.eq (local.get $code) (local.get $delimiter))))
      (br_if $unusual (i32.and (i32.ne (local.get $code) (i32.const 0x0a)) (i32.ne (local.get $code) (i32.const 0x0d))))
      (i32.store16 offset=524287 (local.get $to) (i32.const 0x0a7d))
      (i64.store (i32.const 0) (i64.extend_i32_u (i32.shr_u (local.get $used) (i32.const 2))))
      (i32.store (i32.const 8) (local.get $to))
      (return (local.get $sign)))
    (i32.const -1))

  (func $lineFeeds (export "lineFeeds") (param $at i32) (param $end i32) (result i32)
    (local $count i32) (local $hits i32) (local $feeds v128)
    (local.set $feeds (i8x16.splat (i32.const 0x0a)))
    (loop $next
      (local.set $hits (i32.or
        (i8x16.bitmask (i8x16.eq (v128.load offset=524288 (local.get $at)) (local.get $feeds)))
        (i32.shl (i8x16.bitmask (i8x16.eq (v128.load offset=524304 (local.get $at)) (local.get $feeds))) (i32.const 16))))
      (if (i32.ge_u (i32.sub (local.get $end) (local.get $at)) (i32.const 32))
        (then
          (local.set $count (i32.add (local.get $count) (i32.popcnt (local.get $hits))))
          (local.set $at (i32.add (local.get $at) (i32.const 32)))
          (br $next))))
    (i32.add (local.get $count) (i32.popcnt (i32.and (local.get $hits)
      (i32.sub (i32.shl (i32.const 1) (i32.sub (local.get $end) (local.get $at))) (i32.const 1))))))

  ;; Writes each word of the text plus the words that were dropped 300, 211, 183 and 145 before it.
  (func $mix (param $at i32) (param $length i32) (param $to i32) (local $past i32)
    (local.set $length (i32.add (local.get $length) (local.tee $past (i32.const 8192))))
    (loop $next
      (v128.store offset=0 (local.get $to) (v128.xor (v128.load offset=524288 (local.get $at)) (v128.xor
        (v128.xor (v128.load offset=0 (local.get $past)) (v128.load offset=1424 (local.get $past)))
        (v128.xor (v128.load offset=1872 (local.get $past)) (v128.load offset=2480 (local.get $past))))))
      (v128.store offset=16 (local.get $to) (v128.xor (v128.load offset=524304 (local.get $at)) (v128.xor
        (v128.xor (v128.load offset=16 (local.get $past)) (v128.load offset=1440 (local.get $past)))
        (v128.xor (v128.load offset=1888 (local.get $past)) (v128.load offset=2496 (local.get $past))))))
      (v128.store offset=32 (local.get $to) (v128.xor (v128.load offset=524320 (local.get $at)) (v128.xor
        (v128.xor (v128.load offset=32 (local.get $past)) (v128.load offset=1456 (local.get $past)))
        (v128.xor (v128.load offset=1904 (local.get $past)) (v128.load offset=2512 (local.get $past))))))
      (v128.store offset=48 (local.get $to) (v128.xor (v128.load offset=524336 (local.get $at)) (v128.xor
        (v128.xor (v128.load offset=48 (local.get $past)) (v128.load offset=1472 (local.get $past)))
        (v128.xor (v128.load offset=1920 (local.get $past)) (v128.load offset=2528 (local.get $past))))))
      (local.set $at (i32.add (local.get $at) (i32.const 64)))
      (local.set $to (i32.add (local.get $to) (i32.const 64)))
      (br_if $next (i32.lt_u (local.tee $past (i32.add (local.get $past) (i32.const 64))) (local.get $length)))))

  ;; Reduces a longer text, a multiple of 64 bytes, to 300 words of 16 bytes with the same CRC-32, given the CRC's
  ;; $register before it. x^300 + x^155 + x^117 + x^89 + 1 is a multiple of the CRC's polynomial, and stays one with each
  ;; power multiplied by 128. So a word may be dropped if it is added to those that follow it by 145, 183, 211 and 300.
  (func $fold (export "fold") (param $at i32) (param $length i32) (param $register i32) (local $part i32)
    (memory.fill (i32.const 8192) (i32.const 0) (i32.const 4800))
    (i32.store (i32.const 8192) (local.get $register))
    (local.set $length (i32.sub (local.get $length) (i32.const 4800)))
    (loop $next
      (local.set $part (select (local.get $length) (i32.const 16384) (i32.lt_u (local.get $length) (i32.const 16384))))
      (call $mix (local.get $at) (local.get $part) (i32.const 12992))
      (memory.copy (i32.const 8192) (i32.add (i32.const 8192) (local.get $part)) (i32.const 4800))
      (local.set $at (i32.add (local.get $at) (local.get $part)))
      (br_if $next (local.tee $length (i32.sub (local.get $length) (local.get $part)))))
    (memory.fill (i32.const 12992) (i32.const 0) (i32.const 4800))
    (call $mix (local.get $at) (i32.const 4800) (i32.const 32768))))
