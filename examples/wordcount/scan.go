package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode"
	"unicode/utf8"
)

const (
	bufferSize = 16 << 10
	maxWord    = 1 << 20 // bytes
)

var errNotText = errors.New("not UTF-8 text")

type tally struct {
	word  string
	count int64
}

// scanFile scans a file, and tells onRead of each read.
func scanFile(ctx context.Context, path string, onRead func(path string, n int) error) ([]tally, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // only read
	// Closing the file ends a long read, and one that waits on a pipe.
	defer context.AfterFunc(ctx, func() { _ = f.Close() })()
	return scan(io.TeeReader(f, sizes(func(n int) error { return onRead(path, n) })))
}

// sizes is a Writer that passes on only how much is written.
type sizes func(n int) error

func (f sizes) Write(p []byte) (int, error) { return len(p), f(len(p)) }

// scan returns the words of r with their counts.
func scan(r io.Reader) (words []tally, _ error) {
	in, index := bufio.NewReaderSize(r, bufferSize), map[string]int{} // into words
	var word []byte
	for offset := int64(0); ; {
		c, size, err := in.ReadRune()
		switch {
		case unicode.IsLetter(c):
			if word = utf8.AppendRune(word, unicode.ToLower(c)); len(word) > maxWord {
				return nil, fmt.Errorf("%w: a word is longer than 1 MiB", errNotText)
			}
		case err != nil && !errors.Is(err, io.EOF):
			return nil, err
		case size == 1 && (c == 0 || c == utf8.RuneError):
			return nil, badByte(in, offset)
		case len(word) > 0:
			if i, seen := index[string(word)]; seen { // a look-up does not copy the word
				words[i].count++
			} else {
				words = append(words, tally{string(word), 1})
				index[words[len(words)-1].word] = len(words) - 1
			}
			word = word[:0]
		}
		if offset += int64(size); err != nil {
			return words, nil
		}
	}
}

// badByte explains the byte that was just read.
func badByte(in *bufio.Reader, offset int64) error {
	_ = in.UnreadRune() // cannot fail after ReadRune
	switch text, err := in.Peek(utf8.UTFMax); {
	case err != nil && !errors.Is(err, io.EOF): // which may be what cut the rune short
		return err
	case offset == 0 && (bytes.HasPrefix(text, []byte("\xff\xfe")) || bytes.HasPrefix(text, []byte("\xfe\xff"))):
		return fmt.Errorf("%w: it has a UTF-16 byte-order mark; save it as UTF-8", errNotText)
	case text[0] == 0:
		return fmt.Errorf("%w: NUL at offset %d, as in a binary or UTF-16 file", errNotText, offset)
	default:
		return fmt.Errorf("%w: invalid byte %#x at offset %d", errNotText, text[0], offset)
	}
}
