package cluster

import (
	"strconv"
	"testing"
)

func TestAnAlarmThatKeepsMovingLeavesFewEntries(t *testing.T) {
	const start, day = 1_700_000_000, 24 * 3600
	entries := map[int64]bool{}
	for now := int64(start); now < start+day; now += 4 {
		due := now + 30*day
		second := coarse("key", due, now)
		if entries[second] = true; second > due || second < now+15*day {
			t.Fatalf("at %d, an alarm for %d is indexed under %d", now, due, second)
		}
	}
	if len(entries) > 2 {
		t.Errorf("a day leaves %d entries", len(entries))
	}
}

func TestDistantAlarmsAreNotWokenTogether(t *testing.T) {
	const now, keys = 1_700_000_000, 10_000
	woken := map[int64]int{}
	for i := range keys {
		second := coarse(strconv.Itoa(i), now+3600, now)
		if woken[second]++; woken[second] > keys/100 {
			t.Fatalf("%d keys are indexed under %d", woken[second], second)
		}
	}
}
