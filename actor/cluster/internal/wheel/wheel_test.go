package wheel

import (
	"strings"
	"testing"
)

func TestEachEarlierSecondHasOnePrefix(t *testing.T) {
	for _, end := range []int64{0, 1, 4, 63, 1_700_000_000, 1<<31 - 1, 1 << 32, Last} {
		for _, second := range []int64{0, 3, end / 2, end - 17, end - 1, end, end + 1, end + 4096, Last} {
			if second < 0 || second > Last {
				continue
			}
			matches, want := 0, 0
			for prefix := range Before(end) {
				if strings.HasPrefix(Spell(second), prefix) {
					matches++
				}
			}
			if second < end {
				want = 1
			}
			if matches != want {
				t.Errorf("%d has %d prefixes before %d", second, matches, end)
			}
			if got, rest, ok := Cut(Spell(second) + "key"); got != second || rest != "key" || !ok {
				t.Errorf("%d is cut as %d, %q, %v", second, got, rest, ok)
			}
		}
	}
	for _, bad := range []string{"", "0.", "4." + Spell(0), "/." + Spell(0), "00." + Spell(0)} {
		if _, _, ok := Cut(bad); ok {
			t.Errorf("%q is accepted", bad)
		}
	}
}
