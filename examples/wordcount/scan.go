package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode"
	"unicode/utf8"
)

const (
	bufferSize = 16 << 10
	maxWord    = 1 << 20 // bytes
)

var errNotText = errors.New("not UTF-8 text")

// scan returns the words of r with their counts, and tells onRead of each read.
func scan(r io.Reader, onRead func(bytes int) error) ([]tally, error) {
	s := scanner{index: map[string]int{}}
	buffer := make([]byte, bufferSize)
	for kept := 0; ; {
		n, err := r.Read(buffer[kept:])
		atEOF := errors.Is(err, io.EOF)
		if err == nil || atEOF {
			err = onRead(n)
		}
		if err != nil {
			return nil, err
		}
		rest, err := s.consume(buffer[:kept+n], atEOF)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", errNotText, err)
		}
		if atEOF {
			s.endWord()
			return s.words, nil
		}
		kept = copy(buffer, rest)
	}
}

type scanner struct {
	words  []tally
	index  map[string]int // into words
	word   []byte         // so far; it may go on in the next read
	offset int64          // of the text that consume gets next
}

// consume counts text, and returns the start of a rune that the read has cut.
func (s *scanner) consume(text []byte, atEOF bool) (rest []byte, err error) {
	i := 0
	for i < len(text) {
		r, size := rune(text[i]), 1
		if r >= utf8.RuneSelf {
			if !atEOF && !utf8.FullRune(text[i:]) {
				break
			}
			r, size = utf8.DecodeRune(text[i:])
		}
		switch {
		case 'a' <= r && r <= 'z': // a short cut for most letters
			s.word = append(s.word, byte(r))
		case unicode.IsLetter(r):
			s.word = utf8.AppendRune(s.word, unicode.ToLower(r))
		case r == 0 || r == utf8.RuneError && size == 1:
			return nil, badByte(text[i:], s.offset+int64(i))
		case len(s.word) > 0:
			s.endWord()
		}
		if len(s.word) > maxWord {
			return nil, errors.New("a word is longer than 1 MiB")
		}
		i += size
	}
	s.offset += int64(i)
	return text[i:], nil
}

func (s *scanner) endWord() {
	if i, ok := s.index[string(s.word)]; ok { // a look-up does not copy the word
		s.words[i].count++
	} else if word := string(s.word); word != "" {
		s.index[word] = len(s.words)
		s.words = append(s.words, tally{word, 1})
	}
	s.word = s.word[:0]
}

func badByte(text []byte, offset int64) error {
	switch {
	case offset == 0 && (bytes.HasPrefix(text, []byte("\xff\xfe")) || bytes.HasPrefix(text, []byte("\xfe\xff"))):
		return errors.New("it has a UTF-16 byte-order mark; save it as UTF-8")
	case text[0] == 0:
		return fmt.Errorf("NUL at offset %d, as in a binary or UTF-16 file", offset)
	}
	return fmt.Errorf("invalid byte %#x at offset %d", text[0], offset)
}
