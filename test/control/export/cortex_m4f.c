/* The least start-up code for QEMU's MPS2 AN386 board. newlib's does the rest, by semihosting. */
#include <stdint.h>
#include <unistd.h>

/* The end of the board's second bank of memory. */
#define STACK_TOP 0x20400000u
/* The coprocessor access control register, and its bits that turn the FPU on. */
#define CPACR (*(volatile uint32_t *)0xE000ED88u)
#define FPU_FULL_ACCESS (0xFu << 20)

void _start(void);

static void reset(void)
{
    CPACR |= FPU_FULL_ACCESS;
    __asm__ volatile("dsb\n\tisb");
    _start();
}

static void fault(void)
{
    _exit(3);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t stack_top;
    void (*handlers[3])(void);
} vectors = {STACK_TOP, {reset, fault, fault}};
