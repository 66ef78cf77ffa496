package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode"
	"unicode/utf8"
)

const maxWord = 1 << 20 // bytes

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
	text, err := newDecoder(r)
	if err != nil {
		return nil, err
	}
	index := map[string]int{} // into words
	var word []byte
	for {
		c, err := text.next()
		switch {
		case err != nil && !errors.Is(err, io.EOF):
			return nil, err
		case unicode.IsLetter(c), len(word) > 0 && c >= utf8.RuneSelf && unicode.IsMark(c):
			if word = utf8.AppendRune(word, unicode.ToLower(c)); len(word) > maxWord {
				return nil, fmt.Errorf("%w: a word is longer than 1 MiB", errNotText)
			}
		case len(word) > 0:
			if i, seen := index[string(word)]; seen { // a look-up does not copy the word
				words[i].count++
			} else {
				words = append(words, tally{string(word), 1})
				index[words[len(words)-1].word] = len(words) - 1
			}
			word = word[:0]
		}
		if err != nil {
			return words, nil
		}
	}
}
