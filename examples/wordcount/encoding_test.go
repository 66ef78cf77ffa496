package main

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"
)

func asUTF16(order binary.AppendByteOrder, text string) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func asUTF32(order binary.AppendByteOrder, text string) string {
	var out []byte
	for _, c := range text {
		out = order.AppendUint32(out, uint32(c))
	}
	return string(out)
}

func TestMarksBelongToTheirWordWhereverAReadEnds(t *testing.T) {
	// The last marks follow no letter, so they are in no word.
	const text = "CAFE\u0301 हिन्दी cafe\u0301\r\n𐐀\u0323\u0302x cafe \u0301 1\u20e3 ❤\ufe0f\ufffd"
	want := []tally{{"cafe\u0301", 2}, {"हिन्दी", 1}, {"𐐨\u0323\u0302x", 1}, {"cafe", 1}}
	for name, encode := range map[string]func(string) string{
		"UTF-8":     func(s string) string { return s },
		"UTF-16 LE": func(s string) string { return asUTF16(binary.LittleEndian, s) },
		"UTF-16 BE": func(s string) string { return asUTF16(binary.BigEndian, s) },
	} {
		mark, space, body := encode("\ufeff"), encode(" "), encode(text)
		padded := func(size int) string { return mark + strings.Repeat(space, (size-len(mark))/len(space)) + body }
		readers := []io.Reader{strings.NewReader(mark + body), iotest.OneByteReader(strings.NewReader(padded(headSize)))}
		for cut := range len(body) + 1 {
			readers = append(readers, iotest.DataErrReader(strings.NewReader(padded(headSize-cut))), strings.NewReader(padded(bufferSize-cut)))
		}
		for i, r := range readers {
			if got, err := scan(r); err != nil || !slices.Equal(got, want) {
				t.Fatalf("%s, reader %d: got %v, %v, want %v", name, i, got, err, want)
			}
		}
	}
}

func TestUTF16FilesAreCounted(t *testing.T) {
	inTree(t, map[string]string{"le": "\xff\xfeh\x00i\x00", "be": "\xfe\xff\x00h\x00i", "empty": "\xff\xfe"})
	expect(t, wordcount(t, "le", "be", "empty"), result{stdout: "2 hi\n"})
}

func TestOtherEncodingsAreNamed(t *testing.T) {
	causes := map[string]string{
		"un caf\xe9 au lait, merci":            "invalid byte 0xe9 at offset 6, as in a code page",
		"\x93\xfa\x96\x7b\x8c\xea is Japanese": "invalid byte 0x93 at offset 0, as in a code page",
		"\x1b$BF|K\\8l\x1b(B":                  "ISO-2022",
		"+/v8-caf+AOk-":                        "UTF-7",
	}
	for _, order := range []binary.AppendByteOrder{binary.LittleEndian, binary.BigEndian} {
		for _, text := range []string{"word", "Été 🙂\r\n", "привет", "किताब", "हिन्दी\n", "你好，世界。今天天气很好。", strings.Repeat("два слова ", 999)} {
			causes[asUTF16(order, text)] = "UTF-16 without a byte-order mark"
			causes[asUTF32(order, text)] = "UTF-32 without a byte-order mark"
			causes[asUTF32(order, "\ufeff"+text)] = "a UTF-32 byte-order mark"
		}
		causes[asUTF16(order, "\ufeffab")+"c"] = "half a character at offset 6"
		causes[asUTF16(order, "\ufeffa\x00b")] = "NUL at offset 4"
		pair := asUTF16(order, "𐐀")
		for _, broken := range []string{pair[:2], pair[:3], pair[2:] + pair[:2], pair[:2] + asUTF16(order, "a")} {
			causes[asUTF16(order, "\ufeffa")+broken] = "unpaired surrogate at offset 4"
		}
	}
	for text, cause := range causes {
		if got, err := scan(strings.NewReader(text)); got != nil || err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%.40q: got %v, %v, want %q", text, got, err, cause)
		}
	}
}

func TestControlCharactersAreNoOtherEncoding(t *testing.T) {
	for _, text := range []string{"a\tb\tc\td\t", "a\nb\nc\n", "\x1b[1mbold\x1b[0m\x1b(B\n", "one\x01two\x01six\x01", "an old file\r\n\x1a"} {
		if got, err := scan(strings.NewReader(text)); err != nil || len(got) == 0 {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestReadErrorAfterTheHeadDiscardsTheFile(t *testing.T) {
	lost := strings.Repeat("lost ", headSize)
	wide := asUTF16(binary.BigEndian, "\ufeff"+lost)
	for _, text := range []string{lost, lost + "\xe4\xb8", wide, wide + "\xd8", wide + "\xd8\x01"} {
		r := io.MultiReader(strings.NewReader(text), iotest.ErrReader(io.ErrClosedPipe))
		if got, err := scan(r); got != nil || !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("after %q: got %v, %v", text[len(text)-4:], got, err)
		}
	}
}
