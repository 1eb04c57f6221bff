// Runs a sketch on simavr's ATmega328P, no faster than real time, with its UART on a pseudo-terminal.
// Prints the port, then lines of "WHAT VALUE CHIP_MILLISECONDS". Analog input n is at 500 * (n + 1) mV.
// On standard input: p presses the emergency switch, r releases it, h hangs the chip, ? asks for a frame count.

#define _GNU_SOURCE
#include <fcntl.h>
#include <pty.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

static avr_t *avr;
static int line, frames, relay;

static double chip_ms(void) { return avr->cycle / 16000.0; }

static double wall_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) {
  unsigned char byte = value;
  frames += byte == 0x0F;
  if (write(line, &byte, 1) < 0) return;  // as on a wire, what nobody reads is lost
}

static void set_switch(int pressed) {
  avr_ioport_external_t wired = {.name = 'D', .mask = 1 << 2, .value = pressed << 2};
  avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('D'), &wired);
  avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), 2), pressed);
}

int main(int count, char **arguments) {
  static elf_firmware_t firmware;
  FILE *out = fdopen(dup(1), "w");  // simavr prints to standard output too
  setlinebuf(out);
  dup2(2, 1);
  if (count != 2 || elf_read_firmware(arguments[1], &firmware)) return 2;
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  firmware.frequency = 16000000;
  firmware.vcc = firmware.avcc = firmware.aref = 5000;
  avr_load_firmware(avr, &firmware);
  uint32_t flags = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);

  int host;
  struct termios raw = {0};
  cfmakeraw(&raw);
  if (openpty(&line, &host, NULL, &raw, NULL)) return 1;
  fcntl(line, F_SETFL, O_NONBLOCK);
  fcntl(0, F_SETFL, O_NONBLOCK);
  fprintf(out, "%s\n", ttyname(host));

  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, NULL);
  avr_irq_t *input = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);
  for (int n = 0; n < 8; n++) avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, n), 500 * (n + 1));
  set_switch(0);

  for (double start = wall_ms();;) {
    for (avr_cycle_count_t end = avr->cycle + 16000; avr->cycle < end;)
      if (avr_run(avr) == cpu_Crashed) return 1;
    avr_ioport_state_t port;
    avr_ioctl(avr, AVR_IOCTL_IOPORT_GETSTATE('D'), &port);
    int driven = (port.port & port.ddr) >> 7;
    if (driven != relay) fprintf(out, "relay %d %.1f\n", relay = driven, chip_ms());

    unsigned char bytes[4];
    int length = read(line, bytes, sizeof bytes);
    for (int i = 0; i < length; i++) {
      avr_raise_irq(input, bytes[i]);
      if (bytes[i] == 0x0F) fprintf(out, "heard 1 %.1f\n", chip_ms());
    }
    char key = 0;
    if (read(0, &key, 1) == 0) return 0;
    if (key == 'p' || key == 'r') set_switch(key == 'p');
    if (key == '?') fprintf(out, "frames %d %.1f\n", frames, chip_ms());
    if (key == 'h') {  // a jump to itself, at the end of the flash memory
      avr->pc = avr->flashend - 1;
      avr->flash[avr->pc] = 0xFF;
      avr->flash[avr->pc + 1] = 0xCF;
    }
    double ahead_ms = chip_ms() - (wall_ms() - start);
    if (ahead_ms > 0) usleep(ahead_ms * 1000);
  }
}
