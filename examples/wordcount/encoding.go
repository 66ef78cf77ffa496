package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	bufferSize = 16 << 10
	headSize   = 4 << 10 // how much of a file tells its encoding
)

var (
	errNotText  = errors.New("not UTF-8 text")
	errBadUTF16 = errors.New("damaged UTF-16 text")
)

// A decoder reads the characters of UTF-8, or of UTF-16 that has a byte-order mark.
type decoder struct {
	in     *bufio.Reader
	order  binary.ByteOrder // of UTF-16, or nil
	head   []byte
	offset int64
}

func newDecoder(r io.Reader) (*decoder, error) {
	d := &decoder{in: bufio.NewReaderSize(r, bufferSize)}
	head, err := d.in.Peek(headSize)
	if d.head = bytes.Clone(head); errors.Is(err, io.EOF) {
		d.in.Reset(bytes.NewReader(d.head)) // a terminal reports its end only once
	} else if err != nil {
		return nil, err
	}
	starts := func(mark string) bool { return bytes.HasPrefix(d.head, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"): // the first begins as UTF-16's does
		return nil, otherEncoding("it has a UTF-32 byte-order mark")
	case starts("\xff\xfe"):
		d.order = binary.LittleEndian
	case starts("\xfe\xff"):
		d.order = binary.BigEndian

	// These can be valid UTF-8, and would be counted as nonsense.
	case starts("+/v8"):
		return nil, otherEncoding("it has a UTF-7 byte-order mark")
	case bytes.Contains(d.head, []byte("\x1b$B")), bytes.Contains(d.head, []byte("\x1b$)")):
		return nil, otherEncoding("it has the escapes of ISO-2022")
	case isUTF16(d.head, inOneAlphabet):
		return nil, unmarked("UTF-16")
	}
	return d, nil
}

// next returns a character, io.EOF, or why the file is no text. A byte-order mark is a
// character too, and no part of a word.
func (d *decoder) next() (rune, error) {
	if d.order != nil {
		return d.nextUTF16()
	}
	c, size, err := d.in.ReadRune()
	if size == 1 && (c == 0 || c == utf8.RuneError) {
		return 0, d.badByte()
	}
	d.offset += int64(size)
	return c, err
}

func (d *decoder) nextUTF16() (rune, error) {
	text, err := d.in.Peek(4)
	switch {
	case len(text) == 0, err != nil && !errors.Is(err, io.EOF):
		return 0, err
	case len(text) == 1:
		return 0, fmt.Errorf("%w: half a character at offset %d", errBadUTF16, d.offset)
	}
	c, size := rune(d.order.Uint16(text)), 2
	if c == 0 {
		return 0, fmt.Errorf("%w: NUL at offset %d", errBadUTF16, d.offset)
	}
	if utf16.IsSurrogate(c) {
		var low rune
		if len(text) == 4 {
			low = rune(d.order.Uint16(text[2:]))
		}
		if c, size = utf16.DecodeRune(c, low), 4; c == unicode.ReplacementChar {
			return 0, fmt.Errorf("%w: unpaired surrogate at offset %d", errBadUTF16, d.offset)
		}
	}
	d.offset += int64(size)
	_, err = d.in.Discard(size)
	return c, err
}

// badByte explains the byte that was just read, by the encoding that the head looks like.
func (d *decoder) badByte() error {
	_ = d.in.UnreadRune() // cannot fail after ReadRune
	text, err := d.in.Peek(utf8.UTFMax)
	inHead := d.offset < int64(len(d.head))
	const enough = 16 // bytes, to guess at text that has no telling pattern
	switch {
	case err != nil && !errors.Is(err, io.EOF): // which may be what cut the rune short
		return err
	case inHead && isUTF32(d.head):
		return unmarked("UTF-32")
	case inHead && isUTF16(d.head, func(c []rune) bool { return len(d.head) >= enough || slices.ContainsFunc(c, unicode.IsSpace) }):
		return unmarked("UTF-16")
	case text[0] == 0:
		return fmt.Errorf("%w: NUL at offset %d, as in a binary or UTF-16 file", errNotText, d.offset)
	case inHead && len(d.head) >= enough && !slices.ContainsFunc(d.head, isControl):
		return otherEncoding(fmt.Sprintf("invalid byte %#x at offset %d, as in a code page such as Windows-1252 or Shift JIS", text[0], d.offset))
	}
	return fmt.Errorf("%w: invalid byte %#x at offset %d", errNotText, text[0], d.offset)
}

func otherEncoding(sign string) error {
	return fmt.Errorf("%w: %s; save it as UTF-8", errNotText, sign)
}

func unmarked(encoding string) error {
	return otherEncoding("it looks like " + encoding + " without a byte-order mark")
}

// isUTF16 reports whether head has bytes that 8-bit text has not, and in one of the byte
// orders is text that passes the test.
func isUTF16(head []byte, test func([]rune) bool) bool {
	if len(head) < 6 || len(head)%2 != 0 || !slices.ContainsFunc(head, isControl) {
		return false
	}
	return inEitherOrder(func(order binary.ByteOrder) bool {
		var units []uint16
		for unit := range slices.Chunk(head, 2) {
			units = append(units, order.Uint16(unit))
		}
		text := utf16.Decode(units)
		return !slices.ContainsFunc(text, isUnprintable) && test(text)
	})
}

func isUTF32(head []byte) bool {
	return len(head)%4 == 0 && inEitherOrder(func(order binary.ByteOrder) bool {
		for unit := range slices.Chunk(head, 4) {
			if isUnprintable(rune(order.Uint32(unit))) {
				return false
			}
		}
		return true
	})
}

func inEitherOrder(f func(binary.ByteOrder) bool) bool {
	return f(binary.LittleEndian) || f(binary.BigEndian)
}

// inOneAlphabet holds for UTF-16 in which every other byte is the same control character, as
// for a word of Russian. Hindi's is the tab, so some lone words are also a row of a table,
// and are read as that.
func inOneAlphabet(text []rune) bool {
	return text[0]>>8 < ' ' && !slices.ContainsFunc(text, func(c rune) bool { return c>>8 != text[0]>>8 })
}

func isControl(b byte) bool { return b < ' ' && !unicode.IsSpace(rune(b)) }

func isUnprintable(c rune) bool {
	return !unicode.IsGraphic(c) && !unicode.IsSpace(c) && !unicode.Is(unicode.Cf, c)
}
