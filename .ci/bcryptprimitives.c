// Go's runtime takes its random bytes from ProcessPrng in bcryptprimitives.dll, and does not
// start without it. Wine 8.0 has no such library, so .ci/platforms builds this one.
#include <windows.h>

// RtlGenRandom, under the name by which advapi32.dll exports it.
BOOLEAN WINAPI SystemFunction036(void *buffer, ULONG length);

__declspec(dllexport) BOOL WINAPI ProcessPrng(BYTE *buffer, SIZE_T length) {
	return length <= MAXDWORD && SystemFunction036(buffer, (ULONG)length);
}
