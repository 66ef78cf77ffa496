// Package wheel spells Unix seconds as tokens of a NATS subject, one for each digit, so that
// a few wildcards match all the subjects before some second, and none of the later ones.
package wheel

import (
	"iter"
	"strings"
)

// A small base makes few wildcards: Before yields 1.5 for each digit, on average.
const (
	digits = 17
	bits   = 2 // of a digit

	// Last is the last second that can be spelt, in the year 2514.
	Last = 1<<(digits*bits) - 1
)

// Spell returns the tokens for a second from 0 to Last, each followed by a dot.
func Spell(second int64) string {
	b := make([]byte, 0, 2*digits)
	for i := digits - 1; i >= 0; i-- {
		b = append(b, '0'+byte(second>>(i*bits)&(1<<bits-1)), '.')
	}
	return string(b)
}

// Cut undoes Spell at the start of s, and returns what follows.
func Cut(s string) (second int64, rest string, ok bool) {
	for range digits {
		var token string
		if token, s, ok = strings.Cut(s, "."); !ok || len(token) != 1 || token[0]-'0' >= 1<<bits {
			return 0, "", false
		}
		second = second<<bits | int64(token[0]-'0')
	}
	return second, s, true
}

// Before iterates, earliest first, over prefixes of which each second before end has exactly
// one, and no other second any.
func Before(end int64) iter.Seq[string] {
	return func(yield func(string) bool) {
		spelt := Spell(end)
		for i := 0; i < len(spelt); i += 2 {
			for digit := '0'; digit < rune(spelt[i]); digit++ {
				if !yield(spelt[:i] + string(digit) + ".") {
					return
				}
			}
		}
	}
}
