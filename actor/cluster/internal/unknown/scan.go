// Package unknown finds the stored fields that a program's type lacks, and carries them
// into what the program writes.
//
// It compares three encodings: stored is what is in the store, read is what the program
// writes if it changes nothing, and written is what it writes now. What is in stored and
// not in read is unknown. What is in read and not in written was erased on purpose.
package unknown

import (
	"bytes"
	"strconv"
)

// maxDepth is the deepest nesting that encoding/json accepts.
const maxDepth = 10000

// Covers reports that written has a place for all that stored has, so that nothing can be
// unknown. That is the usual case, and for JSON it takes one pass with no allocation.
// False proves nothing. Any bytes are safe to pass.
func Covers(stored, written []byte) bool {
	return coversJSON(stored, written) || coversGob(stored, written)
}

func coversJSON(stored, written []byte) bool {
	old, now := scanner{data: stored}, scanner{data: written}
	first := old.peek()
	return (first == '{' || first == '[') && covers(&old, &now, 0) && old.done() && now.done()
}

func covers(old, now *scanner, depth int) bool {
	opening := old.peek()
	if opening != '{' && opening != '[' {
		was, is := old.value(), now.value()
		return len(was) > 0 && len(is) > 0 && !rounded(was, is)
	}
	if now.peek() != opening || depth > maxDepth {
		return false
	}
	old.at++
	now.at++
	for old.more() {
		if opening == '{' {
			// One type writes its fields in one order, and maps are sorted.
			for name := old.name(); ; now.value() {
				if !now.more() {
					return false
				}
				if bytes.Equal(name, now.name()) {
					break
				}
			}
		} else if !now.more() {
			return false
		}
		if !covers(old, now, depth+1) {
			return false
		}
	}
	for now.more() {
		if opening == '{' {
			now.name()
		}
		now.value()
	}
	return true
}

// rounded reports that is, a JSON value, is the number was with digits lost to a float64.
func rounded(was, is []byte) bool {
	const exactDigits = 15
	if len(was) <= exactDigits || was[0] == '"' || bytes.Equal(was, is) {
		return false
	}
	x, errX := strconv.ParseFloat(string(was), 64)
	y, errY := strconv.ParseFloat(string(is), 64)
	return errX == nil && errY == nil && x == y
}

// A scanner steps through JSON without checking it. On other bytes it returns nonsense,
// but stays within them and comes to their end.
type scanner struct {
	data []byte
	at   int
	bad  bool
}

// peek returns the next byte that is not white space, or 0 at the end.
func (s *scanner) peek() byte {
	for ; s.at < len(s.data); s.at++ {
		if c := s.data[s.at]; c != ' ' && c != '\n' && c != '\t' && c != '\r' {
			return c
		}
	}
	return 0
}

func (s *scanner) done() bool { return s.peek() == 0 && s.at == len(s.data) && !s.bad }

func (s *scanner) fail() { s.at, s.bad = len(s.data), true }

// more moves to the next member or element, or else past the closing bracket.
func (s *scanner) more() bool {
	switch s.peek() {
	case 0:
		s.fail()
		return false
	case '}', ']':
		s.at++
		return false
	case ',':
		s.at++
	}
	return true
}

// name returns a member's name with its quotes, and moves to its value.
func (s *scanner) name() []byte {
	name := s.value()
	if s.peek() == ':' && len(name) > 0 && name[0] == '"' {
		s.at++
	} else {
		s.fail()
	}
	return name
}

// value returns the next value, and moves past it.
func (s *scanner) value() []byte {
	first := s.peek()
	start := s.at
	switch first {
	case '"':
		s.skipString()
	case '{', '[':
		s.skipBrackets()
	default:
		for s.at < len(s.data) && s.data[s.at] > ' ' && s.data[s.at] != ',' && s.data[s.at] != '}' && s.data[s.at] != ']' {
			s.at++
		}
		if s.at == start {
			s.fail()
			return nil
		}
	}
	return s.data[start:s.at]
}

func (s *scanner) skipString() {
	for s.at++; s.at < len(s.data); s.at++ {
		switch s.data[s.at] {
		case '\\':
			s.at++
		case '"':
			s.at++
			return
		}
	}
	s.fail()
}

func (s *scanner) skipBrackets() {
	for depth := 0; s.at < len(s.data); {
		switch s.data[s.at] {
		case '"':
			s.skipString()
			continue
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		}
		if s.at++; depth == 0 {
			return
		}
	}
	s.fail()
}
